"""A whole kind of asset: a battery whose voltage must stay up."""
