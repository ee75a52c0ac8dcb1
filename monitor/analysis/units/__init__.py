"""Our own captures and raw dumps, as recordings. There is one module for each type of unit."""
