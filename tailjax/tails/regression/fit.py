"""A fitted regression, and the distribution that it gives at any values of the regressors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.scipy.special import gammaincc, ndtri
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import count, detached_unless, epsilon, mean_where, pytree, vmap_times
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.solvers.linear import diagonal, solve_positive
from tailjax.numerics.solvers.solver import at_minimum
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok, screen
from tailjax.tails.regression import likelihood
from tailjax.tails.regression.likelihood import LEAST_EVI, Family, Model, Params, Problem
from tailjax.tails.regression.profile import Peak, interval_end

_TRUSTED_FROM, _FOR_EACH_SLOPE = 10, 5  # observations
_GREATEST_EVI = 5  # beyond it, the likelihood has been made great by the least value alone
_COMPARED = 19  # probabilities, at which the residuals are set against the fit


class Units(NamedTuple):
    """What the search takes off the values and off each row of the design, and then divides by."""

    origin: Array
    unit: Array
    centres: Array
    spreads: Array


@pytree
class Regression:
    """A distribution whose parameters are linear in regressors, fitted by maximum likelihood.

    A batch of fits from `vmap` answers for each of its series. The numbers are NaN where the status
    says that nothing could be fitted.

    Attributes:
        n: the observations that have a value and every regressor.
    """

    log_likelihood: Array
    n: Array
    status: Array
    _coefficients: Array
    _problem: Problem
    _peak: Peak
    _units: Units
    _start: Array

    @property
    def params(self) -> dict[str, Array]:
        """Each parameter's intercept, and then its slopes. A scale's are for its logarithm."""
        return self._by_parameter(self._coefficients)

    @property
    def covariance(self) -> Array:
        """That of all the coefficients in the order of `params`, from the observed information."""
        matrix: Array = vmap_times(_covariance, self.status.ndim)(self)
        return matrix

    @property
    def standard_errors(self) -> dict[str, Array]:
        """Those of `params`."""
        return self._by_parameter(jnp.sqrt(jnp.diagonal(self.covariance, axis1=-2, axis2=-1)))

    @property
    def p_value(self) -> Array:
        """That of the likelihood ratio against constant parameters. NaN with no regressors."""
        chance: Array = vmap_times(p_value, self.status.ndim)(self)
        return chance

    @property
    def fitted(self) -> dict[str, Array]:
        """Each observation's parameters, which are NaN if it is not used."""
        params: dict[str, Array] = vmap_times(_fitted, self.status.ndim)(self)
        return params

    @property
    def residuals(self) -> Array:
        """Minus the log of each observation's chance of being exceeded, or NaN if it is not used.

        They are standard exponential if the model is right.
        """
        chances = vmap_times(_chances, self.status.ndim)(self._problem, self._peak.coefficients)
        return -jnp.log(chances)

    def at(self, **regressors: ArrayLike) -> "Prediction":
        """The distribution at these values of the regressors, such as `at(location=[2030, 0.5])`.

        Args:
            regressors: for each parameter that has any, by its name. The last axis is for the
                regressors, and any before it for several points. A lone regressor needs no axis.
        """
        layout = self._problem.model.layout
        varying = [name for name, size in layout if size > 1]
        given = {name: x for name, x in regressors.items() if x is not None}
        if set(given) != set(varying):
            raise InputError(
                f"this fit has regressors for {', '.join(varying) or 'no parameter'}, but got "
                f"them for {', '.join(given) or 'none'}."
            )
        dtype, columns = self.log_likelihood.dtype, []
        for name, size in layout:
            columns.append(jnp.ones((), dtype))
            if size > 1:
                columns += _columns_at(jnp.asarray(given[name], dtype), name, size - 1)
        rows = jnp.stack(jnp.broadcast_arrays(*columns), axis=-1)
        return Prediction(self, jnp.broadcast_to(rows, self.status.shape + rows.shape))

    def _by_parameter(self, values: Array) -> dict[str, Array]:
        return {name: values[..., part] for name, part in self._problem.model.slices.items()}


def _columns_at(values: Array, name: str, wanted: int) -> list[Array]:
    if values.shape[-1:] == (wanted,):
        return list(jnp.moveaxis(values, -1, 0))
    if wanted == 1 and values.ndim < 2:
        return [values]
    raise InputError(
        f"{name} has {wanted} regressors, so its last axis must have that size, but its shape is "
        f"{values.shape}."
    )


@pytree
class Prediction:
    """A regression's distribution at some values of its regressors.

    Results have the shape of any batch of fits, then of the points, and then of the argument.
    Intervals are those of the profile likelihood, and take the observations as independent.
    """

    _fit: Regression
    _rows: Array  # of the design, in the user's units

    @property
    def params(self) -> dict[str, Array]:
        """The distribution's parameters, as keywords for its `quantile`, `density` or `sample`."""
        params: dict[str, Array] = _each(_params, self, ())
        return params

    def value_at_risk(self, p: ArrayLike) -> Array:
        """The level that one observation exceeds with probability `p`."""
        return self._answer(_quantile, p)

    def expected_shortfall(self, p: ArrayLike) -> Array:
        """The mean of the observations above that level. Infinite where `evi` ≥ 1."""
        return self._answer(_shortfall, p)

    def return_level(self, period: ArrayLike) -> Array:
        """The level that is exceeded once in `period` observations: blocks, or else excesses."""
        return self.value_at_risk(1 / self._floats(period))

    def interval(self, p: ArrayLike, confidence: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A two-sided confidence interval for `value_at_risk`."""
        ends = self._answer(_quantile_ends, p, confidence)
        return ends[..., 0], ends[..., 1]

    def return_interval(
        self, period: ArrayLike, confidence: ArrayLike = 0.95
    ) -> tuple[Array, Array]:
        """The same for `return_level`."""
        return self.interval(1 / self._floats(period), confidence)

    def _floats(self, values: ArrayLike) -> Array:
        return jnp.asarray(values, self._rows.dtype)

    def _answer(self, method: Callable[..., Array], *arguments: ArrayLike) -> Array:
        answer: Array = _each(method, self, tuple(map(self._floats, arguments)))
        return answer


@partial(jax.jit, static_argnums=0)
def _each(
    method: Callable[..., object], prediction: Prediction, arguments: tuple[Array, ...]
) -> Any:
    """Apply `method(fit, row, *scalars)` to each fit, point and element of `arguments`."""
    fit, rows = prediction._fit, prediction._rows
    elements = jnp.broadcast_arrays(*arguments) if arguments else []

    def one(fit: Regression, row: Array, scalars: list[Array]) -> object:
        return method(fit, row, *scalars)

    over_elements = vmap_times(one, elements[0].ndim if elements else 0, (None, None, 0))
    over_points = vmap_times(over_elements, rows.ndim - 1 - fit.status.ndim, (None, 0, None))
    return vmap_times(over_points, fit.status.ndim, (0, 0, None))(fit, rows, elements)


def _in_own_units(params: Params, units: Units) -> Params:
    if "scale" in params:
        params["scale"] *= units.unit
    if "location" in params:
        params["location"] = units.origin + units.unit * params["location"]
    return params


def _fitted(fit: Regression) -> Params:
    problem = fit._problem
    params = _in_own_units(problem.model.at(fit._peak.coefficients, problem.design), fit._units)
    return {name: jnp.where(problem.used, x, jnp.nan) for name, x in params.items()}


def params_at(fit: Regression, row: Array, coefficients: Array) -> Params:
    """The parameters in the user's units, at a row of the design, for these coefficients."""
    design = (row - fit._units.centres) / fit._units.spreads
    return _in_own_units(fit._problem.model.at(coefficients, design), fit._units)


def _params(fit: Regression, row: Array) -> Params:
    return params_at(fit, row, fit._peak.coefficients)


def _quantile(fit: Regression, row: Array, p: Array) -> Array:
    return fit._problem.model.family.quantile(p, **_params(fit, row))


def _shortfall(fit: Regression, row: Array, p: Array) -> Array:
    return fit._problem.model.family.shortfall(p, **_params(fit, row))


def _quantile_ends(fit: Regression, row: Array, p: Array, confidence: Array) -> Array:
    def level(params: Params) -> Array:
        return fit._problem.model.family.quantile(p, **params)

    z = ndtri((1 + jnp.where((confidence > 0) & (confidence < 1), confidence, jnp.nan)) / 2)
    return jax.vmap(partial(profiled, fit, row, level))(jnp.stack([-z, z]))


def profiled(fit: Regression, row: Array, measure: Callable[[Params], Array], z: Array) -> Array:
    """The interval's end, z standard errors out, for a `measure` of the parameters at `row`."""
    return interval_end(lambda x: measure(params_at(fit, row, x)), fit._problem, fit._peak, z)


@jax.jit
def p_value(fit: Regression, inflation: Array | float = 1.0) -> Array:
    """That of the likelihood ratio, if dependence multiplies each variance by `inflation`."""
    constant, model = fit._problem.without_regressors(), fit._problem.model
    slopes = sum(size - 1 for _, size in model.layout)
    best = likelihood.maximise(constant, fit._start)
    ratio = 2 * (jax.lax.stop_gradient(fit._peak.log_likelihood) + constant.size * best.value)
    chance = gammaincc(jnp.full_like(ratio, slopes / 2), jnp.maximum(ratio, 0) / (2 * inflation))
    return jnp.where(jnp.isfinite(ratio) & (slopes > 0), chance, jnp.nan)


def as_columns(
    regressors: Mapping[str, ArrayLike | None], values: Array
) -> list[tuple[str, Array]]:
    """Each parameter's regressors, as a table with a row for each of `values`."""
    tables = []
    for name, given in regressors.items():
        table = jnp.zeros((values.size, 0)) if given is None else given
        table = jnp.asarray(table, values.dtype)
        if table.ndim not in (1, 2) or len(table) != values.size:
            raise InputError(
                f"the regressors for {name} need a row for each of the {values.size:,} "
                f"observations, but have shape {table.shape}. For a constant, give None."
            )
        tables.append((name, table[:, None] if table.ndim == 1 else table))
    return tables


def regress(
    family: Family,
    values: Array,
    regressors: Mapping[str, ArrayLike | None],
    *,
    constants: Params | None = None,
    marks: Params | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Regression:
    """Fit the parameters that `regressors` names. An observation with any NaN is left out."""
    layout, rows = [], []
    for name, table in as_columns(regressors, values):
        layout.append((name, 1 + table.shape[1]))
        rows += [jnp.ones_like(values)[None], table.T]
    model = Model(family, tuple(layout), constants or {})
    return _regress(model, values, rows, marks or {}, optimizer, max_steps)


@jitted("optimizer", "max_steps")
def _regress(
    model: Model,
    values: Array,
    rows: list[Array],
    marks: Params,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> Regression:
    problem, units, unfit = _standardised(model, values, jnp.concatenate(rows), marks)
    start, constant_start, dependent = _starts(jax.lax.stop_gradient(problem))
    unfit = first_fault(unfit, flag(dependent, Status.CONSTANT))
    best = likelihood.maximise(problem, nan_unless_ok(unfit, start), optimizer, max_steps)
    # Every family's start allows any value that the family does.
    unfit = first_fault(unfit, flag(~jnp.isfinite(best.value), Status.NOT_POSITIVE))

    usable, bounds = unfit == Status.OK.value, model.bounds(start)
    problem = detached_unless(usable, problem)
    coefficients = jnp.where(usable, best.params, jnp.nan_to_num(start))
    coefficients = at_minimum(likelihood.objective, coefficients, problem, bounds)
    log_likelihood = problem.log_likelihood(coefficients)
    peak = Peak(nan_unless_ok(unfit, coefficients), nan_unless_ok(unfit, log_likelihood))

    n, slopes = count(problem.events), len(start) - len(model.layout)
    least_evi = problem.least_evi(coefficients)
    status = first_fault(
        unfit,
        flag(n < _TRUSTED_FROM + _FOR_EACH_SLOPE * slopes, Status.TOO_FEW_OBSERVATIONS),
        flag((least_evi < LEAST_EVI) | (least_evi > _GREATEST_EVI), Status.AT_BOUND),
        best.status,
        _misfit(_chances(problem, coefficients)),
    )
    change, shift = _to_own_units(model, units)
    return Regression(
        log_likelihood=peak.log_likelihood - n.astype(values.dtype) * jnp.log(units.unit),
        n=n,
        status=status,
        _coefficients=jnp.sum(change * peak.coefficients[None], axis=1) + shift,
        _problem=problem,
        _peak=peak,
        _units=units,
        _start=nan_unless_ok(unfit, constant_start),
    )


def _standardised(
    model: Model, values: Array, design: Array, marks: Params
) -> tuple[Problem, Units, Array]:
    """The problem in units that the data give, those units, and any fault that rules out a fit."""
    used = ~jnp.isnan(values) & ~jnp.any(jnp.isnan(design), axis=0)
    finite = jnp.isfinite(values) & jnp.all(jnp.isfinite(design), axis=0)
    events = used & marks.get("event", True)
    least = jnp.min(jnp.where(events, values, jnp.inf))
    largest = jnp.max(jnp.where(events, values, -jnp.inf))
    n, between = count(events), count(events & (values > least) & (values < largest))
    unfit = first_fault(
        flag(jnp.any(used & ~finite), Status.NOT_FINITE),
        screen(n, least, largest, len(design) + 2),
        flag(2 * between < n - 2, Status.TIED),
    )
    # An observation that is not used repeats one that is, so that its derivatives are finite.
    first, usable = jnp.argmax(used), unfit == Status.OK.value
    values = jnp.where(usable, jnp.where(used, values, values[first]), 1)
    design = jnp.where(usable, jnp.where(used[None], design, design[:, first, None]), 1)
    marks = {name: jnp.where(used, x, x[first]) for name, x in marks.items()}

    def size_of(deviations: Array, among: Array = used) -> Array:
        size = mean_where(among, jnp.abs(deviations))
        return jnp.where(size > 0, size, 1)

    origin = mean_where(used, values) if "location" in model.slices else jnp.zeros_like(least)
    unit = size_of(values - origin, events) if "scale" in model.slices else jnp.ones_like(least)
    centres = jnp.where(model.is_slope, jax.vmap(mean_where, (None, 0))(used, design), 0)
    spreads = jax.vmap(size_of)(design - centres[:, None])
    origin, unit, centres, spreads = units = jax.lax.stop_gradient(
        Units(origin, unit, centres, spreads)
    )
    design = (design - centres[:, None]) / spreads[:, None]
    return Problem(model, (values - origin) / unit, used, design, marks), units, unfit


def _inverse(matrix: Array, free: Array) -> Array:
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    inverse: Array = jax.vmap(solve_positive, (None, 0, None))(matrix, identity, free)
    return inverse


def _starts(problem: Problem) -> tuple[Array, Array, Array]:
    """Where to begin with the regressors and without, and whether any is constant or redundant."""
    model, values = problem.model, problem.values
    design = jnp.where(problem.used[None], problem.design, 0)
    owners = jnp.array([i for i, (_, size) in enumerate(model.layout) for _ in range(size)])
    products = jnp.sum(design[:, None] * design[None], axis=-1)
    products = jnp.where(owners[:, None] == owners[None], products, 0)
    inverse = _inverse(products, jnp.ones(len(design), bool))
    inflations = diagonal(inverse) * diagonal(products)
    dependent = ~jnp.all((inflations > 0.5) & (inflations < 0.01 / epsilon(values)))

    intercepts = model.family.start(problem)
    start = jnp.concatenate(
        [jnp.pad(intercepts[name][None], (0, size - 1)) for name, size in model.layout]
    )
    constant_start = jnp.stack([intercepts[name] for name in model.slices])
    if "location" in model.slices:
        # Least squares finds the trend, and what it leaves shrinks the location and the scale.
        part = model.slices["location"]
        line = jnp.sum(
            inverse[part, part] * jnp.sum(design[part] * values[None], axis=1)[None], axis=1
        )
        left = mean_where(
            problem.used, jnp.abs(values - jnp.sum(line[:, None] * design[part], axis=0))
        )
        start = start.at[part].set(line + left * start[part])
        start = start.at[model.slices["scale"].start].add(jnp.log(left))
        dependent |= left < 100 * epsilon(values)
    return start, constant_start, dependent


def _to_own_units(model: Model, units: Units) -> tuple[Array, Array]:
    """The matrix and the shift that turn the search's coefficients into the user's."""
    change, shift = jnp.diag(1 / units.spreads), jnp.zeros_like(units.spreads)
    for name, part in model.slices.items():
        change = change.at[part.start, part].add(-(units.centres / units.spreads)[part])
        if name == "location":
            change = change.at[part].multiply(units.unit)
            shift = shift.at[part.start].set(units.origin)
        if name == "scale":
            shift = shift.at[part.start].set(jnp.log(units.unit))
    return change, shift


@jax.jit
def _covariance(fit: Regression) -> Array:
    """A coefficient that is on a bound has no variance."""
    problem, coefficients = fit._problem, fit._peak.coefficients
    information = problem.size * likelihood.objective(coefficients, problem).curvature
    inverse = _inverse(information, problem.model.bounds(coefficients).inside(coefficients))
    change, _ = _to_own_units(problem.model, fit._units)
    covariance = jnp.einsum("ij,jk,lk->il", change, inverse, change, precision="highest")
    return jnp.where(jnp.isnan(fit.log_likelihood), jnp.nan, covariance)


@jax.jit
def _chances(problem: Problem, coefficients: Array) -> Array:
    params = problem.model.at(coefficients, problem.design)
    chances = problem.model.family.survival(problem.values, **params, **problem.marks)
    return jnp.where(problem.used, chances, jnp.nan)


def _misfit(chances: Array) -> Array:
    """POOR_FIT if the observations' chances are far from uniform, or the least is beyond belief."""
    known = ~jnp.isnan(chances)
    size = jnp.maximum(count(known), 1).astype(chances.dtype)
    levels = jnp.linspace(0.05, 0.95, _COMPARED, dtype=chances.dtype)
    shares = jnp.sum(chances[None] < levels[:, None], axis=1, dtype=chances.dtype) / size
    far = jnp.max(jnp.abs(shares - levels)) > jnp.maximum(2 / jnp.sqrt(size), 0.1)
    return flag(far | jnp.any(size * chances < 1e-4), Status.POOR_FIT)
