"""SystematicErrors errors: every meter's gain and every zone's unmetered load, fitted to all intervals at once."""
