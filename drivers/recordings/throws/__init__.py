"""The files in which monitoring systems keep many throws of a point machine, each as a record of its own."""
