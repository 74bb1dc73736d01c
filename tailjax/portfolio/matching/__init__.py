"""Holdings meet a market: their instruments, quantities, periods and faults."""
