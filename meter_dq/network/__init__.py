"""The model: zones, control equations and what they can check. Knows nothing of files or SQL."""
