"""The methods of `forecast`. A new one is one more row here."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree
from numpy.typing import NDArray

from tailjax._choices import choice
from tailjax.dynamic import blend, evt, ewma, garch, historical
from tailjax.dynamic.caviar import fit as caviar
from tailjax.dynamic.caviar.models import resolve
from tailjax.dynamic.caviar.scores import SCORES
from tailjax.dynamic.forecaster import Forecasts, Kernel, Options
from tailjax.dynamic.kernel import fit as kernel
from tailjax.dynamic.kernel.bandwidths import BANDWIDTH_RULES
from tailjax.dynamic.kernel.smoothers import SMOOTHERS
from tailjax.dynamic.pooled import forecast as pooled
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.dynamic.pooled.network import Network
from tailjax.dynamic.square_root import by_square_root
from tailjax.engine.threads import ONE_CHUNK
from tailjax.verbs.own_methods import OwnForecaster

DEFAULT = "pooled"  # what "auto" stands for
INPUTS = ("dates", "opens", "ranges", "volumes", "index", "dispersion", "hours")


class ForecasterRow(NamedTuple):
    """What the tables need to know of a method.

    Attributes:
        forecaster: None for one that revalues the book under scenarios, and takes no series.
        reads: the options that it obeys. Without "days", the square-root rule gives those.
        one_at_a_time: one series fills the vector units, and a batch would only take more memory.
        has_memory: it weighs recent days more on purpose, so its contributions are not smoothed.
        one_fit: little of its work depends on p, so several are best forecast together.
        compounds: its forecast for `days` is that of their sum, so it is to be given log losses.
        side_by_side: it takes a whole chunk, with a column for each series.
        min_series_to_optimize: as `Threads.shape` has it.
    """

    forecaster: Kernel | None
    reads: tuple[str, ...] = ()
    one_at_a_time: bool = False
    has_memory: bool = True
    one_fit: bool = False
    compounds: bool = False
    side_by_side: bool = False
    min_series_to_optimize: int = ONE_CHUNK


def _pooled(
    training: Array,
    losses: Array,
    p: Array,
    options: Options,
    network: Network,
    inputs: Inputs[Array] = Inputs(),  # noqa: B008
    first: Array | None = None,
) -> Forecasts:
    """The detail `inputs` has a bit for each of `INPUTS` that the last forecast read."""
    days, last = jnp.asarray(options.days, p.dtype), options.last or len(losses) + 1
    (var, shortfall, status), read = pooled.forecast(network, losses, inputs, p, days, last, first)
    n = jnp.ones(len(training), p.dtype) @ (~jnp.isnan(training)).astype(p.dtype)
    details = OrderedDict(n=n.astype(jnp.int32), loss=jnp.full_like(n, jnp.nan))
    bits = (
        jnp.int32(1 << i) * read[x].astype(jnp.int32) for i, x in enumerate(INPUTS) if x in read
    )
    details["inputs"] = sum(bits, jnp.zeros_like(status))
    return Forecasts(var, shortfall, details, status)


def inputs_in_words(bits: NDArray[np.generic]) -> NDArray[np.object_]:
    """Such as "closes dates ranges"."""
    distinct, which = np.unique(bits.astype(int), return_inverse=True)
    each = [["closes", *(x for i, x in enumerate(INPUTS) if one >> i & 1)] for one in distinct]
    return np.array([" ".join(x) for x in each], object)[which]


def _refined(row: ForecasterRow) -> ForecasterRow:
    assert row.forecaster is not None
    reads = (*row.reads, "moderate", "tail_share")
    return row._replace(forecaster=evt.refined(row.forecaster), reads=reads, one_fit=True)


# Rounding can lead its search to another minimum, so a small job gets a large one's program.
_CAVIAR = ForecasterRow(
    caviar.forecaster, ("model", "score", "standard_errors", "regressors"), min_series_to_optimize=0
)
_KERNEL = ForecasterRow(
    kernel.forecaster, ("smoother", "bandwidth", "regressors"), one_at_a_time=True, has_memory=False
)
_POOLED = ForecasterRow(
    _pooled,
    ("network", "days", "last"),
    one_fit=True,
    compounds=True,
    side_by_side=True,
    min_series_to_optimize=320,
)

FORECASTERS = {
    "auto": _POOLED,
    "pooled": _POOLED,
    "joint": ForecasterRow(None, ("days",)),
    "blend": ForecasterRow(blend.forecaster, ("tail_share",), one_fit=True),
    "ewma": ForecasterRow(ewma.forecaster, one_fit=True, side_by_side=True),
    "garch": ForecasterRow(garch.forecaster, ("days",), one_fit=True),
    "caviar": _CAVIAR,
    "caviar_evt": _refined(_CAVIAR),
    "kernel": _KERNEL,
    "kernel_evt": _refined(_KERNEL),
    "historical": ForecasterRow(historical.forecaster, one_at_a_time=True, has_memory=False),
}

CHECKS: dict[str, Callable[[Any], Any]] = {
    "model": resolve,
    "score": lambda name: choice(name, SCORES, "score"),
    "standard_errors": bool,
    "smoother": lambda name: choice(name, SMOOTHERS, "smoother"),
    "bandwidth": lambda name: choice(name, BANDWIDTH_RULES, "bandwidth"),
    "moderate": lambda share: evt.share_of_tail(share, "moderate"),
    "tail_share": evt.share_of_tail,
}
"""The fields of `Options` that users set, each with what checks a value and gives the field's."""


class Program(NamedTuple):
    """A forecaster with its options, in a form that `jit` can take as a static argument."""

    source: str | OwnForecaster
    options: Options

    @property
    def row(self) -> ForecasterRow:
        if isinstance(self.source, str):
            return FORECASTERS[self.source]
        reads = self.source.reads
        return ForecasterRow(
            self.source, reads, compounds="days" in reads, min_series_to_optimize=0
        )

    def __call__(
        self, training: Array, losses: Array, p: Array | float, *more: PyTree
    ) -> Forecasts:
        """`more` is the network and its inputs, or the regressors, if there are any."""
        assert self.row.forecaster is not None
        p = jnp.asarray(p, losses.dtype)
        if "days" in self.row.reads:
            return self.row.forecaster(training, losses, p, self.options, *more)
        daily = self.row.forecaster(training, losses, p, self.options._replace(days=1), *more)
        return by_square_root(training, daily, self.options.days)

    def with_options(self, **options: Any) -> "Program":
        return self._replace(options=self.options._replace(**options))


class ConfiguredForecaster(NamedTuple):
    """A program, and the arrays that it reads besides the losses."""

    name: str
    program: Program
    network: Network | None = None
    regressors: Any = None  # with a row for each of the data's

    @property
    def reads_inputs(self) -> bool:
        """A network of version 1 gets the losses just as it always did."""
        return self.network is not None and self.network.adjustment is not None

    @property
    def uses_scenarios(self) -> bool:
        return self.program.row.forecaster is None

    @property
    def is_own(self) -> bool:
        return isinstance(self.program.source, OwnForecaster)

    def __call__(self, training: Array, losses: Array, p: Array | float) -> Forecasts:
        more = (x for x in (self.network, self.regressors) if x is not None)
        return self.program(training, losses, p, *more)
