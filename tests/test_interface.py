"""The public interface is the one in interface.txt. After a release, lines are only added.

`python -m tests.test_interface` adds the new ones.
"""

import dataclasses
import inspect
import re
import warnings
from pathlib import Path
from types import UnionType
from typing import get_args, get_type_hints

import tailjax
from tailjax.cli.parser import build
from tailjax.dynamic.caviar.models import MODELS
from tailjax.verbs.estimates.estimators import ESTIMATORS
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tests.diagnostic_codes import diagnostic_codes

LISTED = Path(__file__).with_name("interface.txt")
OPAQUE = {
    "Network": [],
    "State": ["n"],
    "FullState": ["n"],
}  # with the only fields that are promised


def of_arguments(name, function):
    for place, x in enumerate(inspect.signature(function).parameters.values()):
        where = "by name" if x.kind is x.KEYWORD_ONLY else f"at {place}"
        if x.name != "self":
            yield f"{name}({x.name}) {where}" + (
                "" if x.default is x.empty else f" = {x.default!r}"
            )


def of_function(name, function):
    yield from of_arguments(name, function)
    result = get_type_hints(
        inspect.unwrap(function), localns={"Axes": object, "Market": tailjax.Market}
    ).get("return")
    either = get_args(result) if isinstance(result, UnionType) else [result]
    for kind in getattr(result, "__constraints__", either):  # which a type variable has
        if hasattr(kind, "_fields") or dataclasses.is_dataclass(kind):
            yield from of_result(f"{name}()", kind)


def of_result(name, kind):
    if kind.__name__ in OPAQUE:
        yield from (f"{name}.{field}" for field in OPAQUE[kind.__name__])
        return
    hints = get_type_hints(kind)
    inherited = set(dir(tuple))
    for field in sorted(x for x in {*hints, *dir(kind)} - inherited if not x.startswith("_")):
        yield f"{name}.{field}"
        if inspect.isfunction(member := getattr(kind, field, None)):
            yield from of_arguments(f"{name}.{field}", member)
        elif hasattr(hints.get(field), "_fields"):
            yield from of_result(f"{name}.{field}", hints[field])


def of_module(module):
    for name in module.__all__:
        value, full = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from of_module(value)
        elif not inspect.isclass(value):
            yield from of_function(full, value)
        elif name in ("Market", "Method", "Portfolio"):
            yield full
            yield from of_arguments(full, value)
            for method in (x for x, f in vars(value).items() if x[0] != "_" and callable(f)):
                yield from of_function(f"{full}.{method}", getattr(value, method))
        elif name == "Diagnostic":
            yield full
            yield from of_result(full, value)
        elif name in ("Model", "Day"):
            yield from of_arguments(full, value)
        else:
            yield full


def tables():
    """One of each table, with every option that adds a column."""
    prices = tailjax.example_prices().iloc[-500:, :2]
    how = {"kind": "prices", "weights": [0.5, 0.5]}
    yield "estimate", tailjax.estimate(prices, 0.05, "historical", horizon=250, **how)
    for method in FORECASTERS.keys() - {"auto"}:  # whose parameters are not promised
        more = {"standard_errors": True} if method == "caviar" else {}
        result = tailjax.forecast(prices, 0.05, method, train=400, **how, **more)
        yield f"forecast({method}).fits", result.fits
    result = tailjax.forecast(prices, 0.05, "ewma", train=400, **how)
    yield "forecast.next", result.next
    held = {"kind": "prices", "positions": [1, 1], "gaps": "proxy"}
    yield "contributions", tailjax.contributions(prices, p=0.05, method="historical", **held)
    market, fund = tailjax.example_fund()
    yield "valued", fund.valued(market).iloc[:, :12]
    yield "forecast.next", tailjax.forecast(market, portfolio=fund).next
    parts = tailjax.contributions(market, method="historical", portfolio=fund)
    yield "contributions", parts[["type", "currency", "base_currency"]]
    held = {"portfolio": fund}
    yield "what_if", tailjax.what_if(market, {"x": {"RHINE": 1}}, **held)
    for verb in ("explain", "aggregate", "stress", "worst_periods", "worst_year"):
        yield verb, getattr(tailjax, verb)(market, **held)
    yield "reverse_stress", tailjax.reverse_stress(market, 1e6, **held)
    limits = {"portfolio": ["*"], "measure": "VaR", "limit": 1e6}
    yield "limits", tailjax.limits(market, limits, **held)
    yield "optimize.risk", tailjax.optimize(market).risk
    yield "exceptions", tailjax.exceptions(prices, result.VaR, **how)
    yield "forecast(ewma).fits", tailjax.forecast(prices, [0.05], "ewma", **how).fits
    yield "backtest", tailjax.backtest(prices, result.VaR, 0.05, result.ES, **how)
    yield "compare", tailjax.compare(prices, 0.05, {"a": result, "b": 2 * result.VaR}, **how)


def interface():
    with warnings.catch_warnings(action="ignore", category=tailjax.TailjaxWarning):
        yield from (f"column {name} {x}" for name, table in tables() for x in table.columns)
    yield from of_module(tailjax)
    yield from (f"status {x.name} = {x.value}" for x in tailjax.Status)
    yield from (f"diagnostic {code}" for code in diagnostic_codes())
    for kind, names in (("estimate", ESTIMATORS), ("forecast", FORECASTERS), ("model", MODELS)):
        yield from (f"{kind} {name}" for name in names)
    for name, command in build()._subparsers._group_actions[0].choices.items():
        yield from (f"command {name} {flag}" for flag in command._option_string_actions)


def test_nothing_is_dropped_changed_or_exported_by_accident():
    listed = set(LISTED.read_text("utf-8").splitlines())
    found = set(interface())
    optional = {line.partition(" = ")[0] for line in found}  # an argument may gain a default
    assert listed - found - optional == set(), "these were promised"
    assert found - listed == set(), "these would become promises"


def test_the_help_names_every_method_and_model():
    commands = build()._subparsers._group_actions[0].choices
    for command, names in (("estimate", ESTIMATORS), ("forecast", [*FORECASTERS, *MODELS])):
        words = commands[command].format_help().replace(",", " ").replace(";", " ").split()
        assert set(names) <= set(words)


def test_the_reference_lists_every_diagnostic_code():
    page = (LISTED.parents[1] / "docs" / "reference.md").read_text("utf-8")
    section = page.partition("\n## Diagnostics\n")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)) == diagnostic_codes()


if __name__ == "__main__":
    lines = {*LISTED.read_text("utf-8").splitlines(), *interface()}
    LISTED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
