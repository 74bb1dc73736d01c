"""The solver, order statistics and status codes that every estimator is built on."""
