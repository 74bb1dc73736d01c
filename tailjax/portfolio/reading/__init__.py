"""A table of holdings, as a broker or an administrator writes it, becomes `Lines`."""
