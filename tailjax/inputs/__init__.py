"""The one gate: what the user gave becomes checked, dated losses of series or portfolios."""
