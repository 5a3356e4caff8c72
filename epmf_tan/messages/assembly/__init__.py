"""The third stage: ordered readings become the navigator's records."""
