"""Faults with a start and an end: find where a balance breaks, and rank what could have broken it."""
