"""Stage 3, for holdings: a grid becomes a book."""
