"""Gomes and Pestana (2005), Tables 2 to 4: the MSE of log VaR at p = 1/(2n), at the best k.

python -m examples.papers.gomes_pestana [SAMPLES [SIZE ...]]
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np

from tailjax import laws, paths

SIZES = [200, 500, 1000, 2000, 5000]
EQUATIONS = ["Eq. 1.9", "Eq. 1.14", "Eq. 1.16"]
# Each law with the printed MSEs: a row for each equation, a column for each size.
PRINTED = {
    "Fréchet(0.25)": (laws.frechet(0.25), [
        [0.0309, 0.0208, 0.0152, 0.0110, 0.0071],
        [0.0361, 0.0228, 0.0156, 0.0103, 0.0064],
        [0.0253, 0.0165, 0.0114, 0.0074, 0.0048]]),
    "GP(0.5)": (laws.generalized_pareto(0.5), [
        [0.2963, 0.2178, 0.1737, 0.1378, 0.1017],
        [0.0896, 0.0467, 0.0371, 0.0472, 0.0421],
        [0.1917, 0.1440, 0.1169, 0.0977, 0.0719]]),
    "GP(1)": (laws.generalized_pareto(1), [
        [0.6496, 0.4435, 0.3265, 0.2414, 0.1568],
        [0.6413, 0.4665, 0.3656, 0.2091, 0.0551],
        [0.2512, 0.1306, 0.0796, 0.0567, 0.0434]]),
    "GP(2)": (laws.generalized_pareto(2), [
        [1.5481, 0.9613, 0.6592, 0.4479, 0.2612],
        [1.0659, 0.6400, 0.4405, 0.3336, 0.2039],
        [1.2533, 0.7631, 0.5209, 0.3698, 0.2179]]),
    "ST(4)": (laws.student(4), [
        [0.1155, 0.0825, 0.0656, 0.0518, 0.0385],
        [0.0932, 0.0379, 0.0230, 0.0212, 0.0183],
        [0.0816, 0.0599, 0.0474, 0.0382, 0.0289]]),
    "ST(2)": (laws.student(2), [
        [0.2448, 0.1701, 0.1284, 0.0948, 0.0629],
        [0.2937, 0.1800, 0.1079, 0.0340, 0.0147],
        [0.1862, 0.0906, 0.0544, 0.0327, 0.0168]]),
    "ST(1)": (laws.student(1), [
        [0.6196, 0.3862, 0.2732, 0.1875, 0.1119],
        [1.2938, 0.3296, 0.2143, 0.1384, 0.0800],
        [0.4908, 0.3092, 0.2219, 0.1518, 0.0891]]),
}  # fmt: skip


@jax.jit
def log_vars(losses, tau):
    """The three estimators for every k, with ρ and β from the level of Eq. 2.2."""
    n, m, k = losses.size, jnp.sum(losses > 0), jnp.arange(losses.size)
    level = jnp.minimum(m - 1, (2 * m / jnp.log(jnp.log(m))).astype(int))
    rho = paths.rho(losses, tau)[level]
    beta = paths.beta(losses, rho)[level]
    threshold, depth = jnp.log(-jnp.sort(-losses)), jnp.log(k / (n / (2 * n)))
    corrected = paths.reduced_bias(losses, rho, beta)
    bend = beta * (m / k) ** rho * jnp.expm1(rho * depth) / rho
    rises = paths.hill(losses) * depth, corrected * depth, corrected * (depth + bend)
    return threshold + jnp.stack(rises)


def least_errors(law, n, samples):
    """Like the paper, this picks τ and k knowing the truth."""
    data = law.sample(jax.random.key(n), (samples, n))
    estimates = np.array([log_vars(x, float(law.rho < -1)) for x in np.asarray(data)])
    errors = np.mean((estimates - np.log(law.value_at_risk(1 / (2 * n)))) ** 2, axis=0)
    return np.nanmin(errors, axis=1)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    samples, *sizes = [int(x) for x in sys.argv[1:]] or [2000]
    print(f"{'ours / printed (ratio)':>22}" + "".join(f"{name:>26}" for name in EQUATIONS))
    for name, (law, printed) in PRINTED.items():
        for n in sizes or SIZES:
            theirs = np.array(printed)[:, SIZES.index(n)]
            pairs = zip(least_errors(law, n, samples), theirs, strict=True)
            cells = "".join(f"{a:>10.4f} / {b:.4f} ({a / b:.2f})" for a, b in pairs)
            print(f"{name:>16}{n:6}{cells}", flush=True)
