"""What leans on XLA and on JAX's tracing."""
