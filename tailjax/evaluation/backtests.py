"""Tests of VaR and ES forecasts against the losses that followed, for one series.

Days that lack a loss or a forecast are left out, and the rest count as consecutive.

With `days` above 1, each loss and forecast is for that many days, so it overlaps the next
`days` − 1 that are tested. A hit is then compared only with those whole periods before it, and
every p-value of the hits is simulated, so `p` can't be traced. Tests that take no key then use
`jax.random.key(0)`. Periods that follow each other without overlap are tested with `days=1`.
"""

from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PyTree

from tailjax.errors import InputError
from tailjax.evaluation import comparison, simulation
from tailjax.evaluation.chi_squared import ChiSquared
from tailjax.evaluation.draws import SHAPES, independent, nearest_shocks, overlapping
from tailjax.evaluation.record import LAGS, Records
from tailjax.evaluation.scores import paired
from tailjax.evaluation.simulation import Null
from tailjax.evaluation.trial import Trial
from tailjax.numerics.arrays import as_floats, move_to_front
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.namespaces import Values
from tailjax.numerics.public import public

_ALL = slice(None)


class Verdict(NamedTuple):
    """A test statistic and its p-value."""

    statistic: Array
    p_value: Array


class MonteCarlo(NamedTuple):
    """A p-value for each test. NaN where there are too few days."""

    kupiec: Array
    independence: Array
    christoffersen: Array
    dynamic_quantile: Array


@public
def hits(losses: ArrayLike, var: ArrayLike) -> Array:
    """1 where the loss is above the VaR, 0 where it is not, and NaN where either is missing.

    Example:
        >>> tailjax.backtests.hits([1.0, 3.0, np.nan], 2.0).tolist()
        [0.0, 1.0, nan]
    """
    losses, var, both = paired(losses, var)
    return jnp.where(both, (losses > var).astype(losses.dtype), jnp.nan)


@public
def kupiec(losses: ArrayLike, var: ArrayLike, p: ArrayLike, *, days: int = 1) -> ChiSquared:
    """Kupiec's (1995) likelihood ratio test that hits come at the rate `p`.

    Example:
        >>> losses = np.tile([0.0] * 49 + [2.0], 10)  # a hit in every 50 days
        >>> round(float(tailjax.backtests.kupiec(losses, 1.0, 0.01).p_value), 3)
        0.048
    """
    return _classic("kupiec", losses, var, p, days)


@public
def independence(
    losses: ArrayLike, var: ArrayLike, *, days: int = 1, p: float | None = None
) -> ChiSquared:
    """Christoffersen's (1998) test that a hit makes one in the next period no more or less likely.

    `p` is needed only with `days` above 1.

    Example:
        >>> losses = np.repeat([0.0, 2.0, 0.0], [245, 10, 245])  # ten hits in a row
        >>> bool(tailjax.backtests.independence(losses, 1.0).p_value < 0.001)
        True
    """
    return _classic("independence", losses, var, jnp.nan if days == 1 else p, days)


@public
def christoffersen(losses: ArrayLike, var: ArrayLike, p: ArrayLike, *, days: int = 1) -> ChiSquared:
    """Christoffersen's (1998) test of conditional coverage: the right rate and independence.

    Example:
        >>> losses = np.repeat([0.0, 2.0, 0.0], [245, 10, 245])  # ten hits in a row
        >>> bool(tailjax.backtests.christoffersen(losses, 1.0, 0.02).p_value < 0.001)
        True
    """
    return _classic("christoffersen", losses, var, p, days)


@public
def dynamic_quantile(
    losses: ArrayLike,
    var: ArrayLike,
    p: ArrayLike,
    lags: int = LAGS,
    *,
    days: int = 1,
    regressors: ArrayLike | None = None,
) -> ChiSquared:
    """Engle and Manganelli's (2004) out-of-sample test that nothing known predicts a hit.

    Hit − p is regressed on a constant, the day's VaR, the hits of `lags` earlier periods and any
    `regressors` (Schaumburg 2010, Eq. 4.2). These have a column each, and row t must be known when
    the forecast for row t is made. Days that lack one are left out. A regressor that adds nothing,
    such as a constant VaR or the lags where there is no hit, is dropped with its degree of freedom.
    With `days` above 1, the VaR enters as tanh of twice its standard score.

    Example:
        >>> losses = np.repeat([0.0, 2.0, 0.0], [245, 10, 245])  # ten hits in a row
        >>> bool(tailjax.backtests.dynamic_quantile(losses, 1.0, 0.02).p_value < 0.001)
        True
    """
    if lags < 0:
        raise InputError(f"lags must be 0 or more, but got {lags}.")
    return _classic("dynamic_quantile", losses, var, p, days, lags, regressors)


@public
def monte_carlo(
    losses: ArrayLike,
    var: ArrayLike,
    p: float,
    key: Array,
    draws: int = 999,
    lags: int = LAGS,
    *,
    days: int = 1,
    regressors: ArrayLike | None = None,
) -> MonteCarlo:
    """P-values of the four tests above that hold however few hits are expected.

    Each statistic is ranked among those of `draws` records of right forecasts, against the same
    VaR and `regressors`. `p` sets the size of the simulation, so it can't be traced.

    Example:
        >>> losses = np.repeat([0.0, 2.0, 0.0], [245, 10, 245])  # ten hits in a row
        >>> tests = tailjax.backtests.monte_carlo(losses, 1.0, 0.02, jax.random.key(0), 99)
        >>> round(float(tests.independence), 2)
        0.01
    """
    if lags < 1:
        raise InputError(f"lags must be 1 or more, but got {lags}.")
    given = _given(losses, var, regressors=regressors)
    return MonteCarlo(*_simulated(MonteCarlo._fields, given, p, key, draws, days, lags))


@public
def duration(
    losses: ArrayLike, var: ArrayLike, p: float, key: Array, draws: int = 999, *, days: int = 1
) -> Verdict:
    """Christoffersen and Pelletier's (2004) test that the waits between hits have no memory.

    The statistic is the likelihood ratio of a Weibull distribution against the exponential, and 0
    with fewer than two separate hits. Its p-value is simulated as in `monte_carlo`.

    Example:
        >>> losses = np.repeat([0.0, 2.0, 0.0], [245, 10, 245])  # ten hits in a row
        >>> test = tailjax.backtests.duration(losses, 1.0, 0.02, jax.random.key(0), 99)
        >>> round(float(test.p_value), 2)
        0.01
    """
    given = _given(losses, var)
    (p_value,) = _simulated(("duration",), given, p, key, draws, days)
    return Verdict(_observed("duration", given, p, days, LAGS), p_value)


@public
def expected_shortfall(
    losses: ArrayLike,
    var: ArrayLike,
    shortfall: ArrayLike,
    key: Array,
    draws: int = 999,
    *,
    days: int = 1,
    p: float | None = None,
) -> Verdict:
    """A test that ES is not too small: on the hits, (loss − VaR) / (ES − VaR) has a mean of 1.

    The statistic is that mean. For one day, its p-value is simulated for a tail with an index of
    1/3, so it is cautious for lighter ones. Both are NaN if there is no hit. With `days` above 1
    it is simulated as in `monte_carlo`, and only then is `p` needed.

    Example:
        >>> losses = np.tile([0.0] * 49 + [2.0], 10)  # a hit in every 50 days
        >>> test = tailjax.backtests.expected_shortfall(losses, 1.0, 1.5, jax.random.key(0))
        >>> float(test.statistic)
        2.0
    """
    given = _given(losses, var, shortfall)
    if _whole(days, "days") == 1:
        p_value = _mean_excess_p(jax.lax.stop_gradient(given), key, _whole(draws, "draws"))
    else:
        (p_value,) = _simulated(("expected_shortfall",), given, p, key, draws, days)
    return Verdict(_observed("mean_excess", given, jnp.nan, days, LAGS)[0], p_value)


@public
def acerbi_szekely(
    losses: ArrayLike,
    var: ArrayLike,
    shortfall: ArrayLike,
    p: float,
    key: Array,
    draws: int = 999,
    *,
    days: int = 1,
) -> Verdict:
    """Acerbi and Székely's (2014) second test, that the hits are not too many or too large.

    The statistic is Z₂ = 1 − Σ hit · loss / (n p ES), which is 0 on average for right forecasts and
    negative if they are too low. The p-value is one-sided, and simulated as in `monte_carlo` with
    the excesses of `expected_shortfall`. Both are NaN if an ES is not positive.

    Example:
        >>> losses = np.tile([0.0] * 49 + [2.0], 10)  # a hit in every 50 days
        >>> test = tailjax.backtests.acerbi_szekely(losses, 1.0, 2.0, 0.01, jax.random.key(0))
        >>> round(float(test.statistic), 3)
        -1.0
    """
    given = _given(losses, var, shortfall)
    (p_value,) = _simulated(("acerbi_szekely",), given, p, key, draws, days)
    return Verdict(_observed("acerbi_szekely", given, p, days, LAGS)[0], p_value)


@public
def traffic_light(losses: ArrayLike, var: ArrayLike, p: ArrayLike, *, days: int = 1) -> Array:
    """Basel's zone for these days: 0 is green, 1 yellow, 2 red, and −1 means no days.

    Yellow begins where the CDF of the hits reaches 95%, and red at 99.99%: 5 and 10 hits in 250
    single days at 1%. No hits is green, however few the days.

    Example:
        >>> losses = np.tile([0.0] * 49 + [2.0], 10)  # a hit in every 50 days
        >>> int(tailjax.backtests.traffic_light(losses[:250], 1.0, 0.01))
        1
    """
    given = _given(losses, var)
    if _whole(days, "days") == 1:
        return _binomial_zone(given, p)
    return _simulated(("traffic_light",), given, p, jax.random.key(0), 999, days)[0]


@public
def diebold_mariano(scores: ArrayLike, others: ArrayLike, *, days: int = 1) -> Verdict:
    """Diebold and Mariano's (1995) two-sided test that two daily scores have the same mean.

    The statistic is positive if `scores` are the higher, so the worse. Its variance is Newey and
    West's with ⌊n^(1/3)⌋ + 2 (days − 1) lags, and with `days` above 1 its distribution is
    Student's. Days that lack either score are left out.

    Example:
        >>> scores = np.random.default_rng(0).exponential([1.0, 2.0], (500, 2))
        >>> bool(tailjax.backtests.diebold_mariano(*scores.T).p_value < 0.001)
        True
    """
    scores, others, both = paired(scores, others)
    differences = move_to_front(both, scores - others, scores.size)
    return Verdict(*comparison.of_differences(differences, _whole(days, "days")))


@public
def model_confidence_set(
    scores: ArrayLike, key: Array, draws: int = 999, *, days: int = 1
) -> Array:
    """Hansen, Lunde and Nason's (2011) p-value for each column of daily `scores`.

    The methods with a p-value above α are a set that holds the best with a chance of 1 − α. The
    method that is furthest behind another, by `diebold_mariano`'s statistic, is dropped in turn.
    That statistic is ranked among `draws` from its normal limit. Days that lack a score are left
    out, and so is a method that has none, whose p-value is NaN.

    Example:
        >>> scores = np.random.default_rng(0).exponential([1.0, 2.0], (500, 2))
        >>> (tailjax.backtests.model_confidence_set(scores, jax.random.key(0)) > 0.1).tolist()
        [True, False]
    """
    scores = as_floats(scores)
    if scores.ndim != 2 or not scores.size:
        raise InputError(
            "scores must have a row for each day and a column for each method, but the array has "
            f"shape {scores.shape}."
        )
    how = _whole(draws, "draws"), _whole(days, "days")
    return _confidence_set(jax.lax.stop_gradient(scores), key, *how)


class _Given(NamedTuple):
    losses: Array
    var: Array
    shortfall: Array | None
    regressors: tuple[Array, ...]

    def trial(self, p: ArrayLike, days: int = 1, lags: int = LAGS) -> Trial:
        """The days that have all that they need, as a batch of one series."""
        kept = ~jnp.isnan(jnp.stack([self.losses, self.var, *self.regressors])).any(axis=0)
        losses, var, shortfall, regressors = jax.tree.map(
            lambda x: move_to_front(kept, x, x.size)[None], self
        )
        return Trial(losses, var, jnp.asarray(p, var.dtype), days, shortfall, lags, regressors)


def _given(losses: Any, var: Any, shortfall: Any = None, regressors: Any = None) -> _Given:
    losses, var, _ = paired(losses, var)
    shortfall = None if shortfall is None else paired(losses, shortfall)[1]
    if regressors is None:
        return _Given(losses, var, shortfall, ())
    regressors = as_floats(regressors).astype(losses.dtype)
    if regressors.ndim not in (1, 2) or len(regressors) != len(losses):
        raise InputError(
            f"regressors must have a row for each of the {len(losses):,} days, but the array has "
            f"shape {regressors.shape}."
        )
    finite = jnp.where(jnp.isfinite(regressors), regressors, jnp.nan)
    return _Given(losses, var, shortfall, tuple(finite.reshape(len(losses), -1).T))


def _whole(number: object, name: str) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral) or int(number) < 1:
        raise InputError(f"{name} must be a plain whole number, 1 or more, but got {number}.")
    return int(number)


def _classic(
    test: str,
    losses: ArrayLike,
    var: ArrayLike,
    p: ArrayLike | None,
    days: int,
    lags: int = LAGS,
    regressors: ArrayLike | None = None,
) -> ChiSquared:
    given = _given(losses, var, regressors=regressors)
    ranks = []
    if _whole(days, "days") > 1:
        ranks = _simulated((test,), given, p, jax.random.key(0), 999, days, lags)
    result: ChiSquared = _observed(test, given, p, days, lags)
    return result._replace(p_value=ranks[0]) if ranks else result


@jitted("name", "days", "lags")
def _observed(name: str, given: _Given, p: Any, days: int, lags: int) -> PyTree:
    return jax.tree.map(lambda x: x[0], getattr(given.trial(p, days, lags), name))


def _simulated(
    tests: tuple[str, ...],
    given: _Given,
    p: Any,
    key: Array,
    draws: int,
    days: int,
    lags: int = LAGS,
) -> list[Array]:
    """What each of these methods of `Null` gives. Ranks have no gradient."""
    if p is None or isinstance(p, jax.core.Tracer) or not 0 < p < 1:
        raise InputError(f"p must be a plain number between 0 and 1, such as 0.01, but got {p}.")
    how = float(p), _whole(draws, "draws"), _whole(days, "days"), lags
    return _ranked(jax.lax.stop_gradient(given), key, tests, *how)


@jitted("tests", "p", "draws", "days", "lags")
def _ranked(
    given: _Given, key: Array, tests: tuple[str, ...], p: float, draws: int, days: int, lags: int
) -> list[Array]:
    trial, how = given.trial(p, days, lags), (partial(_uniforms, key), p, given.var.size, draws)
    if days == 1:
        drawn = independent(*how)
    else:  # every distribution is drawn, so that a batch of series shares them
        every = jax.lax.map(partial(overlapping, *how, days), jnp.array(SHAPES, jnp.float32))
        shock = nearest_shocks(trial.losses, trial.var)[0]
        drawn = jax.tree.map(lambda x: x[shock], every)
    null = Null(Records(drawn.day, trial.n[None], trial.p, days, lags), *drawn[1:])
    return [getattr(null, test)(trial, _ALL)[0] for test in tests]


@jitted()
def _binomial_zone(given: _Given, p: ArrayLike) -> Array:
    return jnp.asarray(given.trial(p).traffic_light(_ALL)[0])


@jitted("draws")
def _mean_excess_p(given: _Given, key: Array, draws: int) -> Values:
    means = simulation.mean_excesses(partial(_uniforms, key), draws)
    return simulation.expected_shortfall(given.trial(jnp.nan), means)[0]


@jitted("draws", "days")
def _confidence_set(scores: Array, key: Array, draws: int, days: int) -> Array:
    absent = jnp.isnan(scores)
    common = ~(absent & ~absent.all(axis=0, keepdims=True)).any(axis=1)
    packed = jax.vmap(lambda x: move_to_front(common, x, x.size))(scores.T)
    normals = comparison.normals(partial(_uniforms, key), len(packed), draws)
    p_values: Array = comparison.confidence_set(packed[None], days, normals.astype(scores.dtype))
    return p_values[0]


def _uniforms(key: Array, rows: int, columns: int) -> Array:
    """Each row has its own key, so that more padding leaves the first rows as they were."""
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(rows, dtype=jnp.uint32))
    return jax.vmap(lambda key: jax.random.uniform(key, (columns,), jnp.float32))(keys)
