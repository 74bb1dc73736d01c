"""The methods that the verbs know by name, and the user's own."""
