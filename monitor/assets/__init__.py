"""One diagnostic for each kind of asset. Each says which conditions hold."""
