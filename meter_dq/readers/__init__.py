"""One module per format, all yielding the same `Readings`. Knows nothing of the network or SQL."""
