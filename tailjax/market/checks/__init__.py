"""What may be wrong with a market's data, and what kind of data it is."""
