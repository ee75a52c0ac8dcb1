"""What the sources of several types of device have in common."""
