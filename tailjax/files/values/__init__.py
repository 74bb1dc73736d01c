"""Stage 2: what one cell means."""
