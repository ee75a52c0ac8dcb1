"""The monitor's own links and channels. They are judged as any asset is, but need no table in the configuration."""
