"""Causes, bias, verdicts and ranking. Knows nothing of files, SQL or wording."""
