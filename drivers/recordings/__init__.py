"""Recording files, read in blocks behind one interface."""
