"""A whole type of source: an imaginary voltmeter that sends each reading as one byte."""
