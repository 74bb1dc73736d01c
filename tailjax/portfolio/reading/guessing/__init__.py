"""Guessing the layout of a table of holdings. The guess is plain data, which `long.py` applies."""
