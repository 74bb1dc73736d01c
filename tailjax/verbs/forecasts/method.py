"""`Method`: how VaR is forecast, as one value that every verb takes."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from tailjax._choices import choice
from tailjax.dynamic.caviar.models import MODELS, Model, score_of
from tailjax.dynamic.forecaster import Options
from tailjax.dynamic.pooled.network import Network
from tailjax.errors import InputError
from tailjax.market.regressors import known_by_then
from tailjax.portfolio.book import Book
from tailjax.pretrained.weights import shipped
from tailjax.verbs.choices import ForecasterChoice
from tailjax.verbs.forecasts import windows
from tailjax.verbs.forecasts.forecasters import (
    CHECKS,
    DEFAULT,
    FORECASTERS,
    ConfiguredForecaster,
    Program,
)
from tailjax.verbs.own_methods import OwnForecaster, name_of, parameters

FITTED_ROWS = ("train", "refit", "window")
"""The options that say which rows are fitted. Every forecaster takes them."""

_OPTIONS = (*FITTED_ROWS, *CHECKS, "regressors")


class Method:
    """A forecaster with its options. Every verb that forecasts takes it, so they all agree.

    Args:
        forecaster: the name of one of `forecast`'s methods, a CAViaR model, a trained network, or
            your own `f(training, losses, p)`.
        options: `train`, `refit` and `window`, and the forecaster's own, such as `model`. They are
            described under `forecast`, but for CAViaR's `score`, which is "check" or "fz0".
            One that the forecaster would not read is an error.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> how = tailjax.Method("historical", window=250)
        >>> limit = {"portfolio": ["Equity"], "measure": "VaR", "limit": 1e6}
        >>> used = tailjax.limits(market, limit, portfolio=fund, method=how)
        >>> var = tailjax.forecast(market, 0.01, how, portfolio=fund).next["VaR"]
        >>> bool(used["amount"][0] == var["Equity"])
        True
    """

    def __init__(self, forecaster: ForecasterChoice = "auto", **options: object) -> None:
        self.options: dict[str, Any] = stated(options)
        self.forecaster: Any = forecaster
        for name in self.options:
            choice(name, _OPTIONS, "option")
        if isinstance(forecaster, Model | Network) or _is_name(forecaster, MODELS):
            self.options = _merged({"model": forecaster}, self.options)
            self.forecaster = DEFAULT if isinstance(forecaster, Network) else "caviar"
        elif not callable(forecaster):
            choice(forecaster, FORECASTERS, "method")
        needs = [_need(name, value) for name, value in self.options.items()]
        if self.forecaster == "auto" and set(needs) & set(FORECASTERS["caviar"].reads):
            self.forecaster = "caviar"
        for name, value in self.options.items():
            if not reads(self, name, value):
                raise unread(name, value)
        _checked_options(self, days=1)

    def __repr__(self) -> str:
        options = (f", {name}={option_in_words(name, x)}" for name, x in self.options.items())
        return f"Method({label_of(self.forecaster)}{''.join(options)})"


MethodChoice: TypeAlias = Method | ForecasterChoice


def stated(options: Mapping[str, object]) -> dict[str, Any]:
    """Those of the options that were not left at None or False."""
    return {name: x for name, x in options.items() if x is not None and x is not False}


def as_method(method: MethodChoice, **keywords: object) -> Method:
    """The `Method` that a verb's `method` argument and its keywords stand for."""
    if not isinstance(method, Method):
        return Method(method, **keywords)
    return Method(method.forecaster, **_merged(method.options, stated(keywords)))


def is_method(value: object) -> bool:
    """Whether `value` chooses a forecaster, and is not a table of forecasts."""
    return isinstance(value, Method | str | Model | Network) or callable(value)


def reads(method: Method, option: str, value: object) -> bool:
    """Whether the method's forecaster obeys this option."""
    if option in FITTED_ROWS:
        return True
    if callable(method.forecaster):
        return option == "regressors" and option in parameters(method.forecaster)
    return _need(option, value) in FORECASTERS[method.forecaster].reads


def unread(option: str, value: object) -> InputError:
    """The error for an option that no chosen forecaster reads."""
    need = _need(option, value)
    readers = [name for name, row in FORECASTERS.items() if need in row.reads and name != "auto"]
    return InputError(
        f"{'a trained network' if need == 'network' else option} is an option of the "
        f"methods {' and '.join(readers)}. Choose one of those, or drop it."
    )


def configured(method: Method, days: int = 1, book: Book | None = None) -> ConfiguredForecaster:
    """The method as a pure function of losses, with any regressors on the rows of the `book`."""
    regressors = method.options.get("regressors")
    if book is not None:
        regressors = known_by_then(regressors, book)
    options = _checked_options(method, days)
    if callable(method.forecaster):
        own = OwnForecaster(method.forecaster, 0 if regressors is None else np.shape(regressors)[1])
        return ConfiguredForecaster(own.name, Program(own, options), None, regressors)
    # "auto" runs as the method that it stands for, so that the two compile once.
    program = Program(DEFAULT if method.forecaster == "auto" else method.forecaster, options)
    network = None
    if "network" in program.row.reads:
        network = method.options.get("model") or shipped()
    return ConfiguredForecaster(label_of(method), program, network, regressors)


def windows_of(method: Method, book: Book) -> list[windows.Window]:
    """The rows that each of the method's fits is trained on, and those that it forecasts."""
    train, refit, window = map(method.options.get, FITTED_ROWS)
    return windows.plan(len(book.index), book.dates, train, refit, window)


def label_of(method: object) -> str:
    """What a table calls a method, a CAViaR model, a network or a user's function."""
    if isinstance(method, Method):
        return joint_label(method) or label_of(method.forecaster)
    if isinstance(method, Model):
        return name_of(method.step).lstrip("_")
    if isinstance(method, Network):
        return DEFAULT
    return method if isinstance(method, str) else name_of(method)


def joint_label(method: Method) -> str | None:
    """That of a fit of VaR and ES together, such as "gas" or "asymmetric_slope fz0"."""
    options = _checked_options(method, days=1)
    if not score_of(options.model, options.score).joint:
        return None
    refinement = [] if method.forecaster == "caviar" else [method.forecaster]
    score = ["fz0"] if options.model.risk is None else []  # a model with an ES has no other
    return " ".join([*refinement, label_of(options.model), *score])


def option_in_words(option: str, value: object) -> str:
    """An option's value, short enough for a line of text."""
    if option == "regressors":
        return " and ".join(map(str, getattr(value, "columns", ["a table"])))
    return label_of(value) if option == "model" else str(value)


def _is_name(value: object, names: Iterable[str]) -> bool:
    return isinstance(value, str) and value in names


def _need(option: str, value: object) -> str:
    """What a forecaster's row must list among its `reads`, to take this option."""
    return "network" if option == "model" and isinstance(value, Network) else option


def _merged(options: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    if twice := sorted(options.keys() & more.keys()):
        raise InputError(f"{twice[0]} is given by the method and again beside it. Drop one.")
    return options | more


def _checked_options(method: Method, days: int) -> Options:
    given = {name: x for name, x in method.options.items() if _need(name, x) in CHECKS}
    options = Options(days=days, **{name: CHECKS[name](x) for name, x in given.items()})
    score_of(options.model, options.score)
    return options
