"""Signal processing on blocks of samples, shaped (channels, samples)."""
