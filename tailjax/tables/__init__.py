"""Tables in and out: checks, portfolios, chunks and threads."""
