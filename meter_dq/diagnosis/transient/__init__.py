"""Faults that have a course in time: find where a balance breaks, and rank what could have broken it."""
