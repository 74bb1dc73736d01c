"""A function for each command, which takes its options and may give a table to write."""
