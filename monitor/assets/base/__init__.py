"""What every kind of asset is made of. `kind` lists the parts, and the other modules describe one each."""
