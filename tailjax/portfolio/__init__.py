"""What is held: `Portfolio`, and the `Book` that it makes with a `Market`."""
