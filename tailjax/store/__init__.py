"""What was held and published on past days: the store of `run`, and the history of --append."""
