"""What was switched off: as people logged it, and as the readings and the balances show it."""
