"""The verbs for funds: trades, hedges, totals, stress tests and limits."""
