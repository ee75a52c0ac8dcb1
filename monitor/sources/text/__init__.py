"""Microcontrollers that print a line of numbers for each sample."""
