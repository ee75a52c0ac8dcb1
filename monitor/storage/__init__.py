"""What a daemon keeps in its state directory, apart from the captures."""
