"""CAViaR: quantiles that follow a recursion."""
