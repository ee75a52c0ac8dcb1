"""Machines with a DC series motor, whose current follows its load."""
