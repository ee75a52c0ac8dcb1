"""What engineers ask of recordings."""
