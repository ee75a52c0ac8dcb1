"""The words that every other package shares: arrays, JSON, tables of the configuration, and frames."""
