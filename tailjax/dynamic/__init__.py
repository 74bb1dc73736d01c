"""Day-by-day forecasters."""
