"""What to do about a network: meters to add or upgrade, and reactive power to compensate. Knows nothing of wording."""
