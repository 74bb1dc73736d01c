"""Stage 1: bytes of text, Excel or Parquet become a grid of cells."""
