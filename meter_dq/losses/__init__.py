"""Technical loss from flows. Knows nothing of files or SQL."""
