"""Installs, upgrades and rolls back the services. It runs before the product is there, so it uses only Python's own."""
