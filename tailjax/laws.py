"""Heavy-tailed laws with samplers and true quantiles."""

from tailjax.tails.laws import Law, burr, frechet, generalized_pareto, log_gamma, student

__all__ = ["Law", "burr", "frechet", "generalized_pareto", "log_gamma", "student"]
