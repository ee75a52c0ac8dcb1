"""Machines with an induction motor, whose load shows in the power and the time, and hardly in the currents."""
