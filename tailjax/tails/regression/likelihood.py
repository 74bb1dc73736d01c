"""The likelihood of a distribution whose parameters are linear in regressors, and its maximum.

Each parameter has its own coefficients, with the intercept first. A scale's are for its logarithm.
The search sees the values and each regressor centred and scaled, so their units don't matter.
"""

from collections.abc import Callable, Iterable
from dataclasses import field, replace
from functools import reduce
from itertools import accumulate, pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import count, epsilon, pytree
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import Solution, Stop, minimize, step_budget
from tailjax.numerics.solvers.sums import mean_evaluation

Params = dict[str, Array]
LEAST_EVI = -0.98  # below −1 the likelihood has no maximum, and a search only creeps towards that
_NEWTON_STEPS = 60


class Family(NamedTuple):
    """A distribution. Each function takes values or probabilities, and the parameters by name.

    Attributes:
        terms: each value's log-likelihood. It also takes the problem's `marks` by name.
        survival: each value's chance of being exceeded, likewise. NaN if that is not known.
        start: from the problem, the intercepts that a search begins at. With a location, the
            values have a mean of 0. With a scale, their mean size is 1.
        limits: from the `constants`, the bounds of any parameters that have no regressors.
    """

    terms: Callable[..., Array]
    survival: Callable[..., Array]
    quantile: Callable[..., Array]
    shortfall: Callable[..., Array]
    start: Callable[["Problem"], Params]
    limits: Callable[..., dict[str, tuple[Array, Array]]] | None = None


@pytree
class Model:
    """How coefficients give parameters.

    Attributes:
        layout: each parameter's name, and its count of coefficients.
        constants: the parameters that are not fitted.
    """

    family: Family = field(metadata={"static": True})
    layout: tuple[tuple[str, int], ...] = field(metadata={"static": True})
    constants: Params

    @property
    def slices(self) -> dict[str, slice]:
        """Where each parameter's coefficients are, among them all."""
        edges = pairwise(accumulate((size for _, size in self.layout), initial=0))
        return {name: slice(*ends) for (name, _), ends in zip(self.layout, edges, strict=True)}

    @property
    def is_slope(self) -> Array:
        return jnp.array([place > 0 for _, size in self.layout for place in range(size)])

    def at(self, coefficients: Iterable[Array], design: Iterable[Array]) -> Params:
        """The parameters. `design` has a number or a row of them for each coefficient."""
        products = [x * row for x, row in zip(coefficients, design, strict=True)]
        params = {name: reduce(jnp.add, products[part]) for name, part in self.slices.items()}
        if "scale" in params:
            params["scale"] = jnp.exp(params["scale"])
        return params | self.constants

    def bounds(self, like: Array) -> Bounds:
        lower, upper = jnp.full_like(like, -jnp.inf), jnp.full_like(like, jnp.inf)
        limits = self.family.limits(**self.constants) if self.family.limits else {}
        for name, (least, most) in limits.items():
            lower = lower.at[self.slices[name]].set(least)
            upper = upper.at[self.slices[name]].set(most)
        return Bounds(lower, upper)


@pytree
class Problem:
    """A model and its data. An observation that is not `used` has harmless numbers.

    Attributes:
        design: a row for each coefficient, and a column for each observation.
        marks: anything else that the family knows of each observation. One whose "event" is false
            has no value, and only says that nothing happened.
    """

    model: Model
    values: Array
    used: Array
    design: Array
    marks: Params

    @property
    def size(self) -> Array:
        """The count of observations, as a float that can divide."""
        return jnp.maximum(count(self.used), 1).astype(self.values.dtype)

    @property
    def events(self) -> Array:
        """The observations that have a value."""
        return self.used & self.marks.get("event", True)

    def log_likelihood(self, coefficients: Array) -> Array:
        params = self.model.at(coefficients, self.design)
        terms = self.model.family.terms(self.values, **params, **self.marks)
        return jnp.sum(jnp.where(self.used, terms, 0))

    def least_evi(self, coefficients: Array) -> Array:
        evis = self.model.at(coefficients, self.design)["evi"]
        return jnp.min(jnp.where(self.used, evis, jnp.inf))

    def without_regressors(self) -> "Problem":
        intercepts = jnp.array([part.start for part in self.model.slices.values()])
        model = replace(self.model, layout=tuple((name, 1) for name in self.model.slices))
        return replace(self, model=model, design=self.design[intercepts])


def _loss(coefficients: tuple[Array, ...], model: Model, observation: PyTree) -> Array:
    value, used, row, marks = observation
    term = model.family.terms(value, **model.at(coefficients, row), **marks)
    return jnp.where(used, -term, 0)


@jax.jit  # traced once, for the search, the covariance and the intervals
def objective(coefficients: Array, problem: Problem) -> Evaluation:
    """Minus the mean log-likelihood, with its gradient and Hessian."""
    observations = problem.values, problem.used, tuple(problem.design), problem.marks
    rows = jnp.int32(problem.values.size)
    mean = mean_evaluation(_loss, coefficients, problem.model, observations, rows)
    return Evaluation(*(x * problem.values.size / problem.size for x in mean))


def _until_lost(coefficients: Array, problem: Problem) -> Evaluation:
    """`objective`, made flat where the index is too low, so that the search holds up no batch."""
    here: Evaluation = objective(coefficients, problem)
    lost = problem.least_evi(coefficients) < LEAST_EVI
    return here._replace(gradient=jnp.where(lost, 0, here.gradient))


def maximise(
    problem: Problem,
    start: Array,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Solution:
    """The coefficients of greatest likelihood, with no derivative. A start of NaN ends at once."""
    problem, start = jax.lax.stop_gradient((problem, start))
    if optimizer is None and max_steps is None:
        max_steps = _NEWTON_STEPS
    eps = epsilon(start)
    stop = Stop(step_budget(optimizer, max_steps), eps**1.2, max(1e-8, 8 * eps))
    return minimize(_until_lost, start, problem, problem.model.bounds(start), stop, optimizer)
