"""The verbs: each turns a book into a table. The folders are by subject."""
