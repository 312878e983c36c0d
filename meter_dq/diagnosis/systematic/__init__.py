"""Errors that stay the same: the joint posterior of all gains, and of all clocks."""
