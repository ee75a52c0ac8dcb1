"""The demonstration: a station, a scenario, and a broker to run them against."""
