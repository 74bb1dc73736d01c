"""Hill's estimator, and Gomes and Pestana's reduced-bias VaR that is built on it."""
