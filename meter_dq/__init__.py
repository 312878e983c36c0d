"""Metering data quality for energy accounting."""

__version__ = "0.1.0"
