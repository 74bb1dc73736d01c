"""The tests. Benchmarks and studies borrow their plain NumPy twins."""
