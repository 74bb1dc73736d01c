"""What the pooled forecaster remembers of the `Inputs`, and the features that it makes of that.

Inputs come in groups. Each has running averages, as in `state`, and features with no unit. Its
presence, from 0 to 1, says how far those count: it fades when the group's inputs stop coming.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled import echo
from tailjax.dynamic.pooled.features import squashed
from tailjax.dynamic.pooled.inputs import Inputs, T, weekday, weekdays_between
from tailjax.dynamic.pooled.state import State, inverse, ramp, scale

Averages = dict[str, tuple[Array, ...]]

_LONGEST_GAP = 14
_CAP = 15  # times a quantity's usual size


class Memory(NamedTuple):
    n: Array  # days on which the group was given
    recent: Array  # the share of recent days on which it was
    averages: Averages


class ObservedDay(NamedTuple):
    """A day's loss, with 0 for a missing one, and what else a group may read."""

    loss: Array
    z: Array  # the loss over the scale before it
    scale: Array  # after it
    late: Array | float  # whether the index closes after the series
    inputs: Inputs[Array]
    weekday: Array | None
    surprises: dict[str, Array]
    expected: dict[str, Array]


class FeatureGroup(NamedTuple):
    """`values` gives what a day adds to each average, from what is `given` on it."""

    needs: tuple[str, ...]
    rates: dict[str, tuple[float, ...]]
    values: Callable[..., dict[str, Array]]
    features: Callable[[Averages, State], list[Array]]
    size: int
    settled: tuple[int, int] = (10, 40)  # the days over which its presence rises


def _contrast(x: Array, y: Array) -> Array:
    """tanh(½ log(x / y)), which stays within ±1 whatever the input."""
    return (x - y) * inverse(x + y)


def _capped(x: Array, usual: Array) -> Array:
    return jnp.where(usual > 0, jnp.clip(x, -_CAP * usual, _CAP * usual), x)


def _trends(trends: tuple[Array, ...], rates: tuple[float, ...], unit: Array) -> list[Array]:
    return [squashed(x * inverse(unit) * r**-0.5) for x, r in zip(trends, rates, strict=True)]


def _of_dates(known: Averages, day: ObservedDay, date: Array) -> dict[str, Array]:
    assert day.weekday is not None
    wait, today = date - known["date"][0], day.weekday
    values = {"daily": (wait >= 1) & (wait <= 4), "saturdays": today == 5}
    size = jnp.minimum(jnp.abs(day.z), 4) - 1
    for name, (days, share) in {
        "mondays": (today == 0, 0.2),
        "fridays": (today == 4, 0.2),
        "weekends": (today >= 5, 2 / 7),
    }.items():
        values[name] = size * (days.astype(size.dtype) - share)
    return {name: x.astype(date.dtype) for name, x in values.items()} | {"date": date}


def _dates(known: Averages, closes: State) -> list[Array]:
    """The next day is taken to be the next on which the series usually trades."""
    today, always = weekday(known["date"][0]), ramp(known["saturdays"][0], 0.03, 0.08)
    is_day = [(today == x).astype(today.dtype) for x in range(7)]
    weekend = always * (is_day[4] + is_day[5])
    monday = is_day[4] + is_day[5] + is_day[6] - weekend
    days = {
        "mondays": monday - 0.2,
        "fridays": is_day[3] - 0.2,
        "weekends": weekend - always * 2 / 7,
    }
    # How much larger the series' own moves have been on such days, once that is more than noise.
    evidence = {name: known[name][0] ** 2 * jnp.minimum(closes.n, 2000) for name in days}
    own = sum(
        x * known[name][0] * evidence[name] / (0.4 + evidence[name]) for name, x in days.items()
    )
    return [*days.values(), 10 * jnp.asarray(own)]


def _of_latest(_: Averages, day: ObservedDay, __: Array) -> dict[str, Array]:
    z = jnp.clip(day.z, -6, 6)
    return {"size": jnp.abs(z), "move": z}


def _latest(known: Averages, _: State) -> list[Array]:
    """The last day or two. With them, a forecast can take in an ordinary move by degrees."""
    sizes, moves = known["size"], known["move"]
    return [*sizes, *moves, *(x / (1 + x) for x in sizes)]


def _of_opens(known: Averages, day: ObservedDay, opening: Array) -> dict[str, Array]:
    gap, rest = (_capped(x, day.scale) for x in (opening, day.loss - opening))
    return {"size": jnp.abs(gap), "trend": gap, "rest": jnp.abs(rest)}


def _opens(known: Averages, closes: State) -> list[Array]:
    (*sizes, usual), (*rests, usual_rest), unit = known["size"], known["rest"], scale(closes)
    heat = unit * inverse(closes.sizes[2])
    features = [_contrast(x + 0.1 * unit, usual * heat + 0.1 * unit) for x in sizes]
    features += [_contrast(x, usual_rest * heat) for x in rests]
    return [*features, _contrast(2 * usual, usual_rest), *_trends(known["trend"], (1, 0.1), unit)]


def _gross_scale(known: Averages) -> Array:
    return 0.65 * known["gross"][1] + 0.35 * known["gross"][2]


def _of_ranges(
    known: Averages, day: ObservedDay, least: Array, greatest: Array
) -> dict[str, Array]:
    gross = jnp.abs(day.loss)
    if (given := day.inputs.gross) is not None:
        gross = jnp.where(jnp.isfinite(given), jnp.abs(given), gross)
    usual = jnp.maximum(_gross_scale(known), day.scale)
    return {
        "range": _capped(jnp.abs(greatest - least), 2 * usual),
        "place": _capped(2 * day.loss - least - greatest, usual),  # of the close in the range
        "gross": _capped(gross, usual),
    }


def _ranges(known: Averages, closes: State) -> list[Array]:
    """Ranges are read against the series' own usual ratio to its moves, which markets differ in."""
    (*ranges, usual), gross, unit = known["range"], known["gross"], _gross_scale(known)
    expected, own = usual * unit * inverse(gross[2]), scale(closes)
    features = [_contrast(x, expected) for x in ranges]
    features += [_contrast(usual, 2 * gross[2]), _contrast(gross[0], unit), _contrast(own, unit)]
    features += [_contrast(own * inverse(closes.sizes[2]), unit * inverse(gross[2]))]
    return features + _trends(known["place"], (1, 0.15), expected)


def _of_sizes(known: Averages, _: ObservedDay, size: Array) -> dict[str, Array]:
    return {"size": _capped(jnp.abs(size), known["size"][-1])}


def _sizes(known: Averages, _: State) -> list[Array]:
    a, b, c, d = known["size"]
    return [_contrast(a, c), _contrast(b, c), _contrast(c, d)]


def _index_scale(known: Averages) -> Array:
    return 0.65 * known["size"][2] + 0.35 * known["size"][3]


def _lateness(known: Averages) -> Array:
    """1 where the series follows the index's move of the day before, and 0 where it does not.

    The index then closes later than the series, and its last move is part of the series' next day.
    """
    return ramp(known["follows"][0] * inverse(known["power"][0]), 0.08, 0.13)


def _of_index(known: Averages, day: ObservedDay, index: Array) -> dict[str, Array]:
    """What is learnt from the index today comes a day late, if the index closes later."""
    last, unit = known["last"][0], _index_scale(known)
    move = _capped((1 - day.late) * index + day.late * last, known["size"][-1])
    z, today, before = (
        jnp.clip(x, -3, 3) for x in (day.z, move * inverse(unit), last * inverse(unit))
    )
    return {
        "last": index,
        "follows": z * before,
        "power": 0.5 * (z * z + before * before),
        "link": z * today,
        "size": jnp.abs(move),
        "trend": move,
    }


def _index(known: Averages, _: State) -> list[Array]:
    unit, link = _index_scale(known), squashed(3 * known["link"][0])
    sizes = [_contrast(x, unit) for x in known["size"][:3]]
    trends = _trends(known["trend"], (1, 0.15, 0.04), unit)
    return [*sizes, *trends, link, jnp.abs(link) * sizes[1], link * trends[1]]


def _of_dispersion(
    known: Averages, day: ObservedDay, dispersion: Array, _: Array
) -> dict[str, Array]:
    in_time = (1 - day.late) * dispersion + day.late * known["last"][0]
    return _of_sizes(known, day, in_time) | {"last": dispersion}


def _echo(kind: str) -> FeatureGroup:
    def values(_: Averages, day: ObservedDay, *__: Array) -> dict[str, Array]:
        surprise, expected = day.surprises[kind], jnp.minimum(day.expected[kind], 4)
        return {"surprise": surprise, "match": surprise * expected, "chance": expected}

    def features(known: Averages, _: State) -> list[Array]:
        """How much more than by chance surprises have echoed, their rate, and if one just came."""
        (*recent, rate), (match,), (chance,) = (known[x] for x in rates)
        echoing = _contrast(match + 0.03, rate * chance + 0.03)
        return [echoing, *(x / (0.1 + x) for x in (rate, *recent))]

    rates = {"surprise": (0.12, 0.03, 0.001), "match": (0.001,), "chance": (0.001,)}
    needs = tuple(dict.fromkeys(("date", echo.KINDS[kind])))
    return FeatureGroup(needs, rates, values, features, 6 + echo.FEATURES, (60, 260))


_DATE_RATES: dict[str, tuple[float, ...]] = {"date": (1,), "daily": (0.02,)}
_DATE_RATES |= {"saturdays": (0.02,)} | dict.fromkeys(("mondays", "fridays", "weekends"), (0.001,))
_OPEN_RATES = {"size": (1, 0.15, 0.005), "rest": (0.2, 0.04, 0.005), "trend": (1, 0.1)}
_RANGE_RATES = {
    "range": (1, 0.3, 0.1, 0.03, 0.005),
    "gross": (0.2, 0.04, 0.005),
    "place": (1, 0.15),
}
_SIZE_RATES: dict[str, tuple[float, ...]] = {"size": (1, 0.25, 0.05, 0.008)}
_INDEX_RATES = {"size": (0.3, 0.1, 0.04, 0.005), "trend": (1, 0.15, 0.04), "link": (0.01,)}
_INDEX_RATES |= {"last": (1,), "follows": (0.001,), "power": (0.001,)}
_LATEST_RATES: dict[str, tuple[float, ...]] = {"size": (1, 0.5), "move": (1, 0.5)}
GROUPS = {
    "dates": FeatureGroup(("date",), _DATE_RATES, _of_dates, _dates, 4),
    "opens": FeatureGroup(("opening",), _OPEN_RATES, _of_opens, _opens, 7),
    "ranges": FeatureGroup(("least", "greatest"), _RANGE_RATES, _of_ranges, _ranges, 10),
    "volumes": FeatureGroup(("volume",), _SIZE_RATES, _of_sizes, _sizes, 3),
    "index": FeatureGroup(("index",), _INDEX_RATES, _of_index, _index, 9),
    "dispersion": FeatureGroup(
        ("dispersion", "index"), _SIZE_RATES | {"last": (1,)}, _of_dispersion, _sizes, 3
    ),
    **{f"echo of {kind}": _echo(kind) for kind in echo.KINDS},
    "latest moves": FeatureGroup(("date",), _LATEST_RATES, _of_latest, _latest, 6),
}


class Context(NamedTuple):
    """It has the groups that can be given, and no others."""

    groups: dict[str, Memory]
    echoes: dict[str, tuple[Array, ...]]
    next_date: Array | None = None  # of the day to forecast, or NaN. It is set only to forecast


def readable(inputs: Inputs[T]) -> Inputs[T]:
    """Without those that lack another which they need."""
    given = {name for name, x in inputs._asdict().items() if x is not None}
    read = {x for group in GROUPS.values() if given >= set(group.needs) for x in group.needs}
    read |= {"gross"} if "least" in read else set()
    return inputs._replace(**dict.fromkeys(given - read))


def start(fields: set[str], zero: Array) -> Context:
    groups = {
        name: Memory(zero, zero, {x: (zero,) * len(rates) for x, rates in group.rates.items()})
        for name, group in GROUPS.items()
        if fields >= set(group.needs)
    }
    kinds = [x for x in echo.KINDS if f"echo of {x}" in groups]
    return Context(groups, dict.fromkeys(kinds, (zero,) * echo.FEATURES))


class News(NamedTuple):
    """A day's inputs, and for each kind of echo what is worked out from the days before."""

    inputs: Inputs[Array]
    weekday: Array | None
    surprises: dict[str, Array]
    expected: dict[str, Array]
    echoes: dict[str, tuple[Array, ...]] | None  # None where no forecast is made from this day


def step(context: Context, before: State, closes: State, loss: Array, news: News) -> Context:
    """After one more day, which took the series from `before` to `closes`."""
    groups, seen = context.groups, jnp.isfinite(loss)
    loss, late = (
        jnp.where(seen, loss, 0),
        _lateness(groups["index"].averages) if "index" in groups else 0.0,
    )
    day = ObservedDay(loss, loss * inverse(scale(before)), scale(closes), late, *news[:4])

    def after(group: FeatureGroup, memory: Memory) -> Memory:
        given, known = [getattr(day.inputs, x) for x in group.needs], seen
        for x in given:
            known &= jnp.isfinite(x)
        values = group.values(memory.averages, day, *(jnp.where(known, x, 0) for x in given))
        share = 1 / (memory.n + 1)
        averages = {
            name: tuple(
                jnp.where(
                    known,
                    values[name]
                    if rate == 1
                    else x + jnp.maximum(share, rate) * (values[name] - x),
                    x,
                )
                for x, rate in zip(memory.averages[name], rates, strict=True)
            )
            for name, rates in group.rates.items()
        }
        recent = jnp.where(
            known, 1, jnp.where(seen, jnp.maximum(memory.recent - 0.25, 0), memory.recent)
        )
        return Memory(jnp.where(known, memory.n + 1, memory.n), recent, averages)

    echoes = context.echoes
    if news.echoes is not None:
        assert news.inputs.date is not None
        dated = seen & jnp.isfinite(news.inputs.date)
        echoes = jax.tree.map(lambda new, old: jnp.where(dated, new, old), news.echoes, echoes)
    return Context({name: after(GROUPS[name], memory) for name, memory in groups.items()}, echoes)


def presence(context: Context) -> dict[str, Array]:
    """Dates count only where rows are days."""
    shares = {}
    for name, memory in context.groups.items():
        shares[name] = memory.recent * ramp(memory.n, *GROUPS[name].settled)
        if "date" in GROUPS[name].needs:
            shares[name] *= ramp(context.groups["dates"].averages["daily"][0], 0.7, 0.85)
    return shares


def days_off(context: Context) -> Array | None:
    """The weekdays without a loss before the day to forecast. No loss spans a longer gap."""
    if context.next_date is None or "dates" not in context.groups:
        return None
    last = context.groups["dates"].averages["date"][0]
    ahead = jnp.where(context.next_date - last <= _LONGEST_GAP, context.next_date, last)
    return weekdays_between(last, ahead) * presence(context)["dates"]


def features(context: Context, closes: State) -> dict[str, list[Array]]:
    by_group = {
        x: GROUPS[x].features(memory.averages, closes) for x, memory in context.groups.items()
    }
    for kind, sums in context.echoes.items():
        group, (a, b, c, *_, ahead) = by_group[f"echo of {kind}"], sums
        due = a + 0.6 * b + 0.8 * c
        group += [x / (2 + x) for x in sums] + [group[0] * x / (3 + x) for x in (due, ahead)]
    return by_group
