"""Heavy-tailed distributions with samplers and true quantiles."""

from tailjax.tails.distributions import Law, burr, frechet, generalized_pareto, log_gamma, student

__all__ = ["Law", "burr", "frechet", "generalized_pareto", "log_gamma", "student"]
