"""Settings and network tables, from files to a checked model. Knows nothing of SQL."""
