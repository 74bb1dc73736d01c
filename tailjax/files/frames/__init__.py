"""Anyone's frame as a plain one of floats."""
