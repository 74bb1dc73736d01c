"""The commands' flags. These import neither JAX nor pandas."""
