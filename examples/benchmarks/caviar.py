"""CAViaR through `forecast`, against a loop of the usual recipe.

The recipe is a recursion compiled by Numba, 10,000 random starts, and Nelder–Mead from the best
five. It takes minutes, so for the models other than the default it runs on 128 portfolios.
"""

import numba
import numpy as np
from scipy.optimize import minimize

import tailjax
from examples.benchmarks.common import once, portfolios, report, statuses, warm

P = 0.01

# Each model's step, number of parameters, and portfolios for the recipe.
MODELS = {
    "asymmetric_slope": (
        lambda b, v, y, g: b[0] + b[1] * v + b[2] * max(y, 0.0) + b[3] * max(-y, 0.0),
        4,
        2048,
    ),
    "symmetric_absolute": (lambda b, v, y, g: b[0] + b[1] * v + b[2] * abs(y), 3, 128),
    "indirect_garch": (lambda b, v, y, g: np.sqrt(b[0] + b[1] * v * v + b[2] * y * y), 3, 128),
    "ar_tgarch": (
        lambda b, v, y, g: (
            b[0] * y + np.sqrt(b[1] + b[2] * v * v + (b[3] + b[4] * (y < 0)) * y * y)
        ),
        5,
        128,
    ),
    "adaptive": (lambda b, v, y, g: v + b[0] * (1 / (1 + np.exp(g * (y + v))) - P), 1, 128),
}


def compile_recipe(step, size):
    step = numba.njit(step)

    @numba.njit
    def loss(b, returns, var):
        total = 0.0
        for y in returns:
            total += (y + var) * (P - (y + var < 0))
            var = step(b, var, y, 10.0)
        return total / len(returns) if np.isfinite(total) else 1e300

    @numba.njit
    def screen(starts, returns, var):
        return np.array([loss(b, returns, var) for b in starts])

    def recipe(returns, rng):
        data = returns, first_var(returns)
        starts = rng.random((10_000, size))
        best = starts[np.argsort(screen(starts, *data))[:5]]
        options = {"xatol": 1e-8, "fatol": 1e-10, "maxiter": 2000}
        return min(minimize(loss, b, data, "Nelder-Mead", options=options).fun for b in best)

    return recipe, loss


def first_var(returns):
    return -np.sort(returns[:300])[round(300 * P) - 1]


def compare(name, step, size, count):
    returns, weights = portfolios()
    model = tailjax.caviar.adaptive(10) if name == "adaptive" else name
    result, ours = warm(
        lambda: tailjax.forecast(returns, P, "caviar", model=model, weights=weights), len(weights)
    )
    books, rng = weights.to_numpy()[:count] @ returns.to_numpy().T, np.random.default_rng(1)
    recipe, loss = compile_recipe(step, size)
    recipe(books[0], rng)
    theirs, peer = once(lambda: np.array([recipe(book, rng) for book in books]), count)
    ratio = report(name, ours, peer)

    # Our parameters are scored by the recipe's own recursion.
    params = np.ascontiguousarray(result.fits.filter(regex=r"^b\d").to_numpy()[:count])
    mine = [loss(b, book, first_var(book)) for b, book in zip(params, books, strict=True)]
    excess = 100 * (mine / theirs - 1)
    print(
        f"  our loss over the recipe's: at most {excess.max():+.3f}%, mean {excess.mean():+.3f}%, "
        f"{np.sum(excess > 0.05)} of {count:,} above 0.05%; {statuses(result.fits)}"
    )
    return ratio, excess.max()


def main():
    results = {name: compare(name, *model) for name, model in MODELS.items()}
    ratio, excess = results["asymmetric_slope"]
    return ratio >= 150 and excess <= 0.05
