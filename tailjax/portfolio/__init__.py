"""What is held: `Portfolio`, and its losses in a `Market`."""
