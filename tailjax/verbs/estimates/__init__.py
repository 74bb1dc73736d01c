"""Risk over the whole history: `estimate` and its methods."""
