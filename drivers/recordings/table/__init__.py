"""Tables of numbers in text: oscilloscope and logger exports, and plain columns, known by their structure."""
