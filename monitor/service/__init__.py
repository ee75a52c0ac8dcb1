"""The daemon: the pipeline's shell of ports, disk and broker."""
