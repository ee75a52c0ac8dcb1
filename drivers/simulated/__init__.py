"""What all the simulated devices share: the troubles of their wires, and the ports behind which they stand."""
