"""The verbs for funds: where the risk sits, trades, stress tests and limits."""
