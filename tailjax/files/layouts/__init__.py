"""Stage 3: a grid becomes a table of series."""
