"""Fit the mixture prior of `auto`, and print the table KINDS of tailjax/tails/auto/prior.py.

It sees only the distributions that are drawn here. The heavy ones are generalised betas of the
second kind, which include Burr's, Dagum's and Fisher's; skewed Student's; the GPD and the GEV;
log-gammas; and Tukey's g-and-h and lambda. The bending ones, which begin like a power and then
fall faster, are generalised gammas, lognormals and tempered Paretos.
examples/studies/unseen_tails.py and bending_tails.py report on others.

python -m examples.training.auto
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy import special, stats

from tailjax.numerics.samples.order import Sample
from tailjax.tails.auto import fit as auto
from tailjax.tails.auto import regression
from tailjax.tails.gpd import fit as gpd

SIZES, SHARES = (250, 1000, 2500, 10_000), np.array([0.1, 0.15, 0.65, 0.1])
HEAVY, LIGHT, BENDING, SAMPLES, STEPS = 200, 36, 60, 64, 400
OF_HEAVY, OF_LIGHT, OF_BENDING = slice(HEAVY), slice(HEAVY, -BENDING), slice(-BENDING, None)
# Light tails count for little, until their error over the GPD's passes the bar.
LIGHT_SHARE, LIGHT_BAR, LIGHT_COST = 0.03, 1.02, 0.25
LIGHT_FLOOR = 0.9  # or the mixture would learn the exponential by heart, at the cost of its like
# So do bending tails, until the mean of their log error at p = 2.5/n passes the bar.
BENDING_SHARE, BENDING_BAR, BENDING_COST = 0.02, 0.1, 1.5
START = (
    (0.0, 0.03, 0.3, -3.0, -2.0, 0.0),
    (1.5, 0.25, 0.2, -2.7, -1.5, 0.0),
    (2.0, 0.4, 0.4, -2.7, -1.5, 0.0),
    (1.5, 0.2, 1.3, -2.7, -1.0, 0.0),
    (-0.5, -0.05, 1.0, -2.5, -1.5, 0.0),
    (1.0, 0.1, -2.5, -2.3, 0.2, 0.0),
    (0.5, 0.3, 1.8, -2.7, -1.0, 0.0),
    (-1.0, 0.25, 0.3, -0.5, 0.5, 0.0),
)
DEPTHS = np.linspace(0.001, 25, 2000)


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def heavy(rng):
    """The quantile function of a distribution with an index from 0.14 to 0.52."""
    evi, normal = rng.uniform(0.14, 0.52), stats.norm.isf
    inner, outer = log_uniform(rng, 0.5, 8), log_uniform(rng, 0.7, min(1 / evi, 4))
    a, b = log_uniform(rng, 0.7, 2) / (2 * evi), 1 / (2 * evi)
    g, shape = rng.uniform(0.01, 0.4), rng.uniform(1, 2.5)

    def student(p):
        y = special.betaincinv(b, a, p)
        return (a + b) ** 0.5 * (0.5 - y) / (y - y * y) ** 0.5

    families = [
        (0.3, lambda p: (1 / special.betaincinv(outer, inner, p) - 1) ** (evi * outer)),
        (0.2, student),
        (0.15, stats.genpareto(evi).isf),
        (0.15, stats.genextreme(-evi).isf),
        (0.08, lambda p: np.exp(evi * stats.gamma.isf(p, shape))),
        (0.06, lambda p: np.expm1(g * normal(p)) / g * np.exp(evi * normal(p) ** 2 / 2)),
        (0.06, lambda p: (p**-evi - (1 - p) ** -evi) / evi),
    ]
    return families[rng.choice(len(families), p=[x for x, _ in families])][1]


def light(rng, place):
    return [
        stats.expon(),
        stats.gamma(log_uniform(rng, 0.7, 4)),
        stats.weibull_min(log_uniform(rng, 0.8, 2.5)),
        stats.expon(),
        stats.lognorm(rng.uniform(0.3, 0.9)),
        stats.gennorm(rng.uniform(1, 2)),
    ][place % 6].isf


def bending(rng, place):
    power, cut = rng.uniform(1.2, 2.5), log_uniform(rng, 0.03, 0.3)

    def tempered_pareto(p):
        """P(X > x) = x^(−power) exp(−power · cut · (x − 1))."""
        return special.lambertw(cut * np.exp(cut) * p ** (-1 / power)).real / cut

    return [
        stats.weibull_min(rng.uniform(0.45, 0.85)).isf,
        stats.gamma(log_uniform(rng, 0.15, 0.7)).isf,
        stats.gengamma(log_uniform(rng, 0.3, 2), rng.uniform(0.45, 0.8)).isf,
        stats.lognorm(rng.uniform(0.9, 1.6)).isf,
        tempered_pareto,
    ][place % 5]


@jax.jit
@jax.vmap
def summary(descending):
    """All that the VaR needs but the mixture, and the peer's VaR."""
    sample = Sample.from_sorted(descending)
    bins = auto.bins_of(sample, None)[0]
    choice = regression.chosen(bins, narrow=True)
    ps = jnp.array([0.5, 2.5, 25]) / sample.size
    threshold = jnp.maximum(sample.at(choice.k), bins.floor)
    peer = gpd.fit_sorted(sample).value_at_risk(ps)
    return choice, bins.unit, threshold, choice.k / sample.size, ps, peer


def simulated(rng, quantile, n):
    """By Rényi's representation, the samples are drawn in order."""
    depths = np.cumsum(rng.exponential(size=(SAMPLES, n)) / np.arange(n, 0, -1), axis=1)[:, ::-1]
    *parts, ps, peer = summary(np.interp(depths, DEPTHS, quantile(np.exp(-DEPTHS))))
    truth = quantile(np.asarray(ps))
    return *parts, ps, truth, np.sqrt(np.nanmean(np.log(peer / truth) ** 2, axis=0))


def scores(kinds, data):
    """The log of the RMSE of log VaR over the GPD's, and the bias of log VaR.

    Both have axes for the size, the distribution and p.
    """

    def error(choice, unit, threshold, rate, ps, truth):
        curve = regression.refined(choice, regression.evidence_of(choice), kinds)
        depths = jnp.log(rate / jnp.minimum(ps, rate))
        excesses = jax.vmap(auto._excesses, (None, None, 0))(curve, rate, depths)[0]
        return jnp.log((threshold + unit * excesses) / truth)

    *samples, peer = data
    errors = jax.vmap(jax.vmap(jax.vmap(error)))(*samples)
    return jnp.log(jnp.sqrt(jnp.mean(errors**2, axis=2)) / peer), jnp.mean(errors, axis=2)


def loss(kinds, data):
    logs, biases = scores(kinds, data)
    of_heavy = (logs[:, OF_HEAVY] @ jnp.array([0.7, 0.15, 0.15])).mean(axis=1)
    of_light = LIGHT_SHARE * jnp.maximum(logs[:, OF_LIGHT], np.log(LIGHT_FLOOR)).mean((1, 2))
    of_light += LIGHT_COST * jax.nn.relu(logs[:, OF_LIGHT, 0] - np.log(LIGHT_BAR)).mean(axis=1)
    of_bending = BENDING_SHARE * logs[:, OF_BENDING].mean((1, 2))
    of_bending += BENDING_COST * jax.nn.relu(biases[:, OF_BENDING, 1] - BENDING_BAR).mean(axis=1)
    return jnp.dot(SHARES, of_heavy + of_light + of_bending)


def trained(data):
    optimizer = optax.adam(optax.cosine_decay_schedule(0.03, STEPS))
    # The last kind is left as broad as it is, for tails unlike any of these.
    rates = np.array([[2, 0.3, 1, 2, 2, 4]] * (len(START) - 1) + [[0] * 6])

    @jax.jit
    def step(kinds, state, data):
        updates, state = optimizer.update(jax.grad(loss)(kinds, data), state)
        kinds += rates * updates
        # No kind may be so narrow that it fits only the distributions that are drawn here.
        return kinds.at[:, 0].min(3).at[:, 3:5].max(jnp.array([-3.2, -2])), state

    kinds = jnp.array(START)
    state = optimizer.init(kinds)
    for _ in range(STEPS):
        kinds, state = step(kinds, state, data)
    return np.asarray(kinds, float).round(3)


def drawn():
    rng = np.random.default_rng(27)
    quantiles = [heavy(rng) for _ in range(HEAVY)] + [light(rng, i) for i in range(LIGHT)]
    quantiles += [bending(rng, i) for i in range(BENDING)]

    def stacked(parts):
        return jax.tree.map(lambda *x: np.stack(x), *parts)

    return stacked([stacked([simulated(rng, x, n) for x in quantiles]) for n in SIZES])


def report(name, kinds, data):
    logs, biases = jax.jit(scores)(kinds, data)
    print(f"{name}: a row for each of n = {SIZES}, a column for each of p = 0.5, 2.5 and 25 over n")
    parts = logs[:, OF_HEAVY], logs[:, OF_LIGHT], logs[:, OF_BENDING], biases[:, OF_BENDING]
    print("RMSE over the GPD's on heavy, light and bending tails; VaR over the truth on the last")
    print(np.hstack([np.exp(x.mean(1)) for x in parts]).round(3))


if __name__ == "__main__":
    with jax.enable_x64(True):
        data = drawn()
    data = jax.tree.map(jnp.asarray, data)  # single precision is enough from here on
    report("without the mixture", jnp.array(START[-1:]), data)
    report("with it", kinds := trained(data), data)
    print("KINDS = (", *(f"    {tuple(row)}," for row in kinds.tolist()), ")", sep="\n")
