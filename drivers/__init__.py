"""Where bytes come from: serial links, the simulated unit and files."""
