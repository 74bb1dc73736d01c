"""The `tailjax` command."""
