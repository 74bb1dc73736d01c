"""Order statistics, and what else is read off a sample."""
