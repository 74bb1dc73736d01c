"""A slow, plain twin of a whole fund, written from the docs, and seeded random funds to try it on.

It works on one line and one day at a time, and imports nothing of tailjax. Its "levels" are a dict
of each risk factor's level on one day. To extend it:

- An instrument is a row of `PRICES`, and a function in `DRAWS` that makes a random line of it.
- A term is an entry of `TERMS`. If it may name a column of the market, add it to `NAMING_TERMS`.
- How a factor moves is in `Fund.moved`, and what a shock reaches is in `Fund.shocked`.
- Every loss goes through `Fund.loss`.

A shock that reaches a line and no column, such as that of a bond's tag, is among the levels too.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

TABLES = ("prices", "fx", "yields", "volatilities")
TERMS = {  # with their defaults
    "multiplier": 1.0,
    "volatility": None,
    "rate": 0.0,
    "dividend_yield": 0.0,
    "underlying": "spot",
    "exercise": "european",
    "frequency": 1,
    "day_count": "actual/actual",
    "yield": None,
    "price": None,
    "spread": 0.0,
}
NAMING_TERMS = ("asset", "volatility", "rate", "dividend_yield", "spread")
OPTIONS = ("call", "put")


# The price of one unit, in its own currency.


def level_of(term, levels):
    """The level of a term that is a number, or the name of a column."""
    return levels[term] if term in levels else float(term)


def normal_cdf(x):
    return math.erfc(-x / math.sqrt(2)) / 2


def price_by_tree(line, levels, years, steps=300):
    """An American option's price: the mean of Cox, Ross and Rubinstein's trees of two sizes."""
    rate = level_of(line.rate, levels)
    growth = 0.0 if line.underlying == "future" else rate - level_of(line.dividend_yield, levels)
    sign = 1 if line.type == "call" else -1
    prices = []
    for count in (steps, steps + 1):
        step = years / count
        up = math.exp(level_of(line.volatility, levels) * math.sqrt(step))
        chance = (math.exp(growth * step) - 1 / up) / (up - 1 / up)
        payoffs = sign * (levels[line.asset] * up ** np.arange(-count, count + 1.0) - line.strike)
        worth = np.maximum(payoffs[::2], 0)
        for back in range(1, count + 1):
            kept = math.exp(-rate * step) * (chance * worth[1:] + (1 - chance) * worth[:-1])
            worth = np.maximum(kept, payoffs[back:-back:2])
        prices.append(worth.item())
    return np.mean(prices)


def option_price(line, levels, today, elapsed):
    """Black's price from the forward, `elapsed` years after today, with days as actual/365."""
    if line.expiry <= today:
        return 0.0
    years = (line.expiry - today).days / 365 - elapsed
    sign = 1 if line.type == "call" else -1
    forward = levels[line.asset]
    if years <= 0:
        return max(sign * (forward - line.strike), 0.0)
    if line.exercise == "american":
        return price_by_tree(line, levels, years)
    rate = level_of(line.rate, levels)
    if line.underlying == "spot":
        forward *= math.exp((rate - level_of(line.dividend_yield, levels)) * years)
    volatility = level_of(line.volatility, levels)
    if line.volatility not in levels:
        volatility *= levels.get("volatilities that are numbers", 1.0)
    deviation = volatility * math.sqrt(years)
    d1 = math.log(forward / line.strike) / deviation + deviation / 2
    d2 = d1 - deviation
    payoff = sign * (forward * normal_cdf(sign * d1) - line.strike * normal_cdf(sign * d2))
    return math.exp(-rate * years) * payoff


@cache
def years_between(today, maturity, frequency, day_count):
    """The years to a maturity, as 30E/360, or as ICMA's whole and broken coupon periods."""
    if day_count == "30/360":
        days = 360 * (maturity.year - today.year) + 30 * (maturity.month - today.month)
        return (days + min(maturity.day, 30) - min(today.day, 30)) / 360
    maturity, today = pd.Timestamp(maturity), pd.Timestamp(today)
    coupon_dates = [maturity]
    while len(coupon_dates) < 2 or coupon_dates[-1] > today:
        date = maturity - pd.DateOffset(months=len(coupon_dates) * 12 // int(frequency))
        coupon_dates.append(date + pd.offsets.MonthEnd(0) if maturity.is_month_end else date)
    following, previous = coupon_dates[-2:]
    return (len(coupon_dates) - 2 + (following - today) / (following - previous)) / frequency


def years_left(bond, today):
    return years_between(today, bond.maturity, bond.frequency, bond.day_count)


def dirty_price(bond, years, level):
    """The price of 1 of face at a yield, with accrued interest, a coupon at a time."""
    periods = years * bond.frequency
    growth = 1 + level / bond.frequency
    price = growth**-periods
    for earlier in range(math.ceil(periods - 1e-9)):
        price += bond.coupon / bond.frequency * growth ** (earlier - periods)
    return price


def yield_of(bond, years, clean_price):
    """The yield at which 100 of face has a clean price."""
    periods = years * bond.frequency
    accrued = (math.ceil(periods - 1e-9) - periods) * bond.coupon / bond.frequency
    dirty = clean_price / 100 + accrued
    return brentq(lambda level: dirty_price(bond, years, level) - dirty, -0.5, 1, xtol=1e-15)


def curve_level(bond, levels):
    return sum(weight * levels[column] for column, weight in bond.curve_weights.items())


def bond_price(line, levels, today, elapsed):
    """The price of 1 of face, of a bond that `Fund.on_its_curve` has prepared. It doesn't age."""
    if line.maturity <= today:
        return 0.0
    years = years_left(line, line.last_day) + (line.last_day - today).days / 365
    spread = line.fixed_spread + line.spread_multiple * level_of(line.spread, levels)
    level = curve_level(line, levels) + spread + levels.get(("yield", line.label), 0.0)
    return dirty_price(line, years, level) * levels.get(("value", line.label), 1.0)


PRICES = {
    "stock": lambda line, levels, today, elapsed: levels[line.asset],
    "future": lambda line, levels, today, elapsed: levels[line.asset],
    "cash": lambda line, levels, today, elapsed: 1.0,
    "bond": bond_price,
    "call": option_price,
    "put": option_price,
}


def price(line, levels, today, elapsed=0.0):
    return PRICES[line.type](line, levels, today, elapsed)


def lines_of(holdings):
    """Each row of a table of holdings as an object, with defaults for the terms that are blank."""
    lines = []
    for label, row in zip(holdings.index, holdings.to_dict("records"), strict=True):
        terms = TERMS | {name: cell for name, cell in row.items() if not pd.isna(cell)}
        for name in {"expiry", "maturity", "date"} & set(terms):
            terms[name] = pd.Timestamp(terms[name]).date()
        lines.append(SimpleNamespace(label=label, **terms))
    return lines


def changed(line, **terms):
    """A copy of the line with other terms."""
    return SimpleNamespace(**vars(line) | terms)


def with_unit(size):
    """A shock's size as a fraction, and its unit: "%", "bp", or None for a bare number."""
    if not isinstance(size, str):
        return size, None
    if size.endswith("bp"):
        return float(size[:-2]) / 10_000, "bp"
    return float(size[:-1]) / 100, "%"


# The risk of a sample of losses.


def var_weights(losses, p):
    """Each loss's weight in NumPy's default quantile."""
    order = np.argsort(np.asarray(losses))
    place = (len(order) - 1) * (1 - p)
    below = math.floor(place)
    weights = np.zeros(len(order))
    weights[order[below]] = 1 - (place - below)
    weights[order[below + 1]] = place - below
    return weights


def es_weights(losses, p):
    """Each loss's weight in the mean of the worst share p."""
    weights = np.zeros(len(losses))
    for rank, day in enumerate(np.argsort(-np.asarray(losses))):
        weights[day] = min(max(len(losses) * p - rank, 0), 1)
    return weights / weights.sum()


def risk(losses, p):
    """The historical VaR and ES, as an array of two."""
    return np.array([np.quantile(losses, 1 - p), es_weights(losses, p) @ np.asarray(losses)])


@dataclass(frozen=True)
class Fund:
    """A market's tables by their names, holdings in quantities, and their base currency.

    Dated holdings are statements, each of which replaces the one before. If they have a column
    `side`, they are trades, which add up. `curves` maps each curve's years to columns of yields.
    """

    tables: dict
    holdings: pd.DataFrame
    currency: str
    curves: dict = field(default_factory=dict)
    time_decay: bool = True
    spacing: float | None = None  # of the rows in calendar days, if not their mean

    # The market.

    @cached_property
    def dates(self):
        return self.tables["prices"].index

    @cached_property
    def quotes(self):
        """Each row's levels, with NaN in the gaps."""
        table = pd.concat([x.reindex(self.dates) for x in self.tables.values()], axis=1)
        return table.to_dict("records")

    @cached_property
    def levels(self):
        """Each row's last known levels."""
        return pd.DataFrame(self.quotes).ffill().to_dict("records")

    @cached_property
    def routes(self):
        """For each currency, the pairs that lead to the base currency, each with its exponent."""
        routes = {self.currency: []}
        pairs = list(self.tables["fx"])
        for pair in pairs * len(pairs):
            first, second = pair[:3], pair[3:]
            if second in routes and first not in routes:
                routes[first] = [*routes[second], (pair, 1)]
            if first in routes and second not in routes:
                routes[second] = [*routes[first], (pair, -1)]
        return routes

    @cached_property
    def yields(self):
        return set(self.tables["yields"])

    @cached_property
    def spreads(self):
        """The columns of yields that bonds have as their spread."""
        return self.yields & set(self.holdings.get("spread", []))

    @cached_property
    def ageing(self):
        """The years by which options age in a row."""
        mean_spacing = (self.dates[-1] - self.dates[0]).days / (len(self.dates) - 1)
        return (self.spacing or mean_spacing) / 365 if self.time_decay else 0.0

    def rate(self, currency, levels):
        """The worth of one unit of a currency in the base currency."""
        rate = 0.01 if currency == "GBp" else 1.0
        for pair, exponent in self.routes[currency.upper()]:
            rate *= levels[pair] ** exponent
        return rate

    def moved(self, levels, start, end):
        """The levels after the market's move from one row to another."""
        after = {}
        for name, level in levels.items():
            old, new = self.levels[start][name], self.levels[end][name]
            is_yield = name in self.yields and name not in self.spreads
            after[name] = level + (new - old) if is_yield else level * new / old
        return after

    def shocked(self, shocks):
        """Today's levels after a scenario's shocks, of which a later overrides an earlier."""
        today = self.levels[-1]
        after = dict(today)
        revaluations = dict.fromkeys(self.routes, 0.0)
        for name, shock in shocks.items():
            size, unit = with_unit(shock)
            columns = []
            if name in TABLES:
                columns = set(self.tables[name]) - self.spreads
            elif name in self.curves:
                columns = self.curves[name].values()
            elif "=" in name:
                tag, wanted = name.lower().split("=")
                tagged = [x for x in self.held() if getattr(x, tag).lower() == wanted]
                bonds = [x.label for x in tagged if x.type == "bond"]
                if unit == "bp":
                    after |= {("yield", label): size for label in bonds}
                else:
                    after |= {("value", label): 1 + size for label in bonds}
                    columns = [x.asset for x in tagged if x.type != "bond"]
            elif name in today:
                columns = [name]
            elif name in self.routes:  # a currency, against the base currency
                revaluations[name] = size
            else:  # a pair that the market quotes the other way round
                pair = name[3:] + name[:3]
                after[pair] = today[pair] / (1 + size)
            if name == "volatilities":
                after["volatilities that are numbers"] = 1 + size
            for column in columns:
                is_difference = unit == "bp" or (unit is None and column in self.yields)
                after[column] = today[column] + size * (1 if is_difference else today[column])
        for pair in self.tables["fx"]:
            after[pair] *= (1 + revaluations[pair[:3]]) / (1 + revaluations[pair[3:]])
        return after

    # The holdings.

    @cached_property
    def lines(self):
        return self.lines_of(self.holdings)

    def lines_of(self, holdings):
        """The lines of a table of holdings or trades, ready to be priced in this market."""
        return [self.on_its_curve(x) if x.type == "bond" else x for x in lines_of(holdings)]

    def curve_weights(self, bond, today):
        """The weights of the columns between which a bond lies on its curve."""
        points = dict(sorted(self.curves.get(bond.asset, {0: bond.asset}).items()))
        weights = {
            column: np.interp(years_left(bond, today), list(points), one_hot).item()
            for column, one_hot in zip(points.values(), np.eye(len(points)), strict=True)
        }
        return {column: weight for column, weight in weights.items() if weight}

    def on_its_curve(self, bond):
        """The bond with its weights on the columns of its curve, and its spread over them.

        That spread is `fixed_spread` plus `spread_multiple` times the level of the term `spread`.
        """
        last_day = self.dates[-1].date()
        stated_on = min(getattr(bond, "date", last_day), last_day)
        levels = self.levels[self.dates.get_loc(pd.Timestamp(stated_on))]
        years = years_left(bond, stated_on)
        stated = changed(bond, curve_weights=self.curve_weights(bond, stated_on))
        placed_on = last_day if hasattr(bond, "side") else stated_on
        bond = changed(bond, curve_weights=self.curve_weights(bond, placed_on), last_day=last_day)
        own_yield = yield_of(bond, years, bond.price) if bond.price else getattr(bond, "yield")
        if own_yield is None:
            return changed(bond, fixed_spread=0.0, spread_multiple=1.0)
        spread = own_yield - curve_level(stated, levels)
        if bond.spread in levels and spread > 0:
            return changed(bond, fixed_spread=0.0, spread_multiple=spread / levels[bond.spread])
        return changed(bond, fixed_spread=spread, spread_multiple=0.0, spread=0.0)

    @property
    def portfolios(self):
        return list(self.holdings["portfolio"].unique())

    def held(self, portfolio=None, row=-1):
        """The lines that a portfolio holds at the close of a row. By default, those of all."""
        if portfolio is None:
            return [line for name in self.portfolios for line in self.held(name, row)]
        lines = [x for x in self.lines if x.portfolio == portfolio]
        if "date" not in self.holdings:
            return lines
        today = self.dates[row].date()
        lines = [x for x in lines if x.date <= today]
        if "side" in self.holdings:
            return [changed(x, quantity=-x.quantity) if x.side == "Sell" else x for x in lines]
        latest = max((x.date for x in lines), default=None)
        return [x for x in lines if x.date == latest]

    def until(self, row):
        """The fund as it was known at the close of a row."""
        last = self.dates[row]
        return replace(self, tables={name: x.loc[:last] for name, x in self.tables.items()})

    def factors(self, lines):
        """The names of the market's columns that these lines are valued by."""
        names = set()
        for line in lines:
            names |= {getattr(line, term) for term in NAMING_TERMS} & set(self.quotes[0])
            names |= set(getattr(line, "curve_weights", []))
            names |= {pair for pair, _ in self.routes[line.currency.upper()]}
        return names

    def calendar(self, lines):
        """The rows on which all that these lines are valued by has a level."""
        names = self.factors(lines)
        return [
            row
            for row, quotes in enumerate(self.quotes)
            if not any(math.isnan(quotes[name]) for name in names)
        ]

    # Values and losses, in the base currency.

    def value(self, line, row=-1):
        if line.type == "future":
            return 0.0
        levels = self.levels[row]
        unit_price = price(line, levels, self.dates[row].date())
        return line.quantity * line.multiplier * unit_price * self.rate(line.currency, levels)

    def loss(self, line, before, after, today, days=0):
        """What a line loses if the levels go from `before` to `after`, in so many rows."""
        old_price = price(line, before, today)
        new_price = price(line, after, today, days * self.ageing)
        old_rate, new_rate = self.rate(line.currency, before), self.rate(line.currency, after)
        if line.type == "future":  # only its gain or loss is exposed to its currency
            return line.quantity * line.multiplier * (old_price - new_price) * new_rate
        return line.quantity * line.multiplier * (old_price * old_rate - new_price * new_rate)

    def losses_to(self, lines, after, row=-1, days=0):
        """Each line's loss if the levels go from those of a row to `after`, by default at once."""
        today = self.dates[row].date()
        return np.array([self.loss(x, self.levels[row], after, today, days) for x in lines])

    def history(self, lines, days=1, row=-1):
        """Each line's loss, as valued at a row, under each past move over `days` rows.

        Only the rows of the lines' calendar count, so a move spans any gap. The table has a column
        for each line. Its index has the closes that each move runs between, `start` and `end`, and
        the `first` row after the start.
        """
        calendar = self.calendar(lines)
        starts, ends = calendar[:-days], calendar[days:]
        losses = [
            self.losses_to(lines, self.moved(self.levels[row], start, end), row, days)
            for start, end in zip(starts, ends, strict=True)
        ]
        firsts = calendar[1 : len(starts) + 1]
        dates = [self.dates[rows] for rows in (starts, firsts, ends)]
        index = pd.MultiIndex.from_arrays(dates, names=["start", "first", "end"])
        return pd.DataFrame(losses, index, [x.label for x in lines])

    def realized(self, portfolio, days=1):
        """A portfolio's losses over `days` rows, each labelled by the first of those rows.

        Undated holdings are valued today. Dated ones are those of the day before, at its levels.
        """
        if "date" not in self.holdings:
            return self.history(self.held(portfolio), days).sum(axis=1).droplevel(["start", "end"])
        losses, calendars = {}, {}
        for row in range(1, len(self.dates)):
            lines = self.held(portfolio, row - 1)
            labels = tuple(x.label for x in lines)
            if labels not in calendars:
                calendars[labels] = self.calendar(lines) if lines else []
            before = [x for x in calendars[labels] if x < row]
            ahead = calendars[labels][len(before) :]
            if before and len(ahead) >= days and ahead[0] == row:
                start, end = before[-1], ahead[days - 1]
                after = self.moved(self.levels[start], start, end)
                losses[self.dates[row]] = self.losses_to(lines, after, start, days).sum()
        return pd.Series(losses)

    def forecast(self, lines, p, days=1, window=None):
        """The next VaR and ES by the method "historical", with the root rule for several days.

        A `window` counts the market's rows, among them those on which the lines have no loss.
        """
        daily = self.history(lines).sum(axis=1).droplevel(["start", "first"])
        daily = daily[self.dates[-window] :] if window else daily
        has_drift = abs(daily.mean()) > 4 * daily.std() / math.sqrt(len(daily))
        drift = daily.mean() if has_drift else 0.0
        return days * drift + math.sqrt(days) * (risk(daily, p) - drift)


def losses(market, holdings, days=1, row=-1, time_decay=True):
    """`Fund.history` of holdings in euros in a `Market`, labelled by each move's last date."""
    tables = {name: getattr(market, name) for name in TABLES}
    fund = Fund(tables, holdings, "EUR", market.curves, time_decay)
    return fund.history(fund.lines, days, row).droplevel(["start", "first"])


def by_portfolio(market, holdings, days=1, row=-1, time_decay=True):
    """`losses`, with a column for each portfolio."""
    each = losses(market, holdings, days, row, time_decay)
    return each.T.groupby(holdings["portfolio"], sort=False).sum().T


# Random funds. All have the same rows and as many portfolios, so that they share compiled programs.

ROWS = 320
PORTFOLIOS = ("North", "South", "West")
DOLLARS = {"USD": 1.0, "EUR": 1.1, "GBP": 1.3, "JPY": 0.007, "CHF": 1.15}  # for one unit
STOCKS = {"ASH": "banks", "BEECH": "banks", "CEDAR": "energy", "ELM": "energy", "FIR": "media"}
FUTURES = {"INDEX": 50, "OIL": 1000}  # with their multipliers
YIELDS = ("YIELD_A", "YIELD_B", "YIELD_C")
CURVES = {"GOV": {2: "YIELD_A", 5: "YIELD_B", 10: "YIELD_C"}}
VOLATILITIES = ("VOL_A", "VOL_B")


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def random_tables(rng):
    """A market whose factors share a common move. One chain of pairs links any two currencies."""
    last_day = pd.Timestamp("2026-06-01") + pd.offsets.BDay(pick(rng, range(99)))
    dates = pd.bdate_range(end=last_day, periods=ROWS)
    common = rng.standard_t(6, ROWS)

    def walk(step):
        return step * np.cumsum(rng.uniform(-0.5, 1) * common + rng.standard_t(6, ROWS))

    prices = {x: rng.uniform(20, 900) * np.exp(walk(0.008)) for x in (*STOCKS, *FUTURES)}
    yields = {x: rng.uniform(0.02, 0.05) + walk(0.0003) for x in YIELDS}
    yields["CREDIT"] = rng.uniform(0.008, 0.02) * np.exp(walk(0.015))
    yields["DIVIDENDS"] = rng.uniform(0.01, 0.03) + walk(0.0001)
    volatilities = {x: rng.uniform(0.15, 0.4) * np.exp(walk(0.012)) for x in VOLATILITIES}
    currencies = rng.permutation(list(DOLLARS)).tolist()
    fx = {}
    for place in range(1, len(currencies)):
        first, second = rng.permutation([currencies[place], pick(rng, currencies[:place])])
        fx[first + second] = DOLLARS[first] / DOLLARS[second] * np.exp(walk(0.003))
    columns = (prices, fx, yields, volatilities)
    return {name: pd.DataFrame(x, dates) for name, x in zip(TABLES, columns, strict=True)}


def with_gaps(rng, table):
    """The table with two gaps of up to 3 rows in each column, but none near its ends."""
    table = table.copy()
    for column in range(table.shape[1]):
        for start in rng.integers(5, ROWS - 8, 2):
            table.iloc[start : start + rng.integers(1, 4), column] = np.nan
    return table


def draw_stock(rng, levels, today):
    return {"type": "stock", "asset": pick(rng, STOCKS)}


def draw_future(rng, levels, today):
    asset = pick(rng, FUTURES)
    return {"type": "future", "asset": asset, "multiplier": FUTURES[asset]}


def draw_cash(rng, levels, today):
    return {"type": "cash", "asset": pick(rng, DOLLARS)}


def draw_bond(rng, levels, today):
    return {
        "type": "bond",
        "asset": pick(rng, YIELDS),
        "coupon": pick(rng, [0.0, 0.0125, 0.04, 0.07]),
        "maturity": today + pd.Timedelta(days=rng.integers(100, 5000)),
        "frequency": pick(rng, [np.nan, 1, 2, 4]),
        "day_count": pick(rng, [np.nan, "actual/actual", "30/360"]),
    }


def draw_bond_with_a_spread(rng, levels, today):
    """On a curve, with a column's level as its spread, or a number too small to need a column."""
    spread = pick(rng, ["CREDIT", "CREDIT", 0.002, -0.001])
    return draw_bond(rng, levels, today) | {"asset": "GOV", "spread": spread}


def draw_bond_with_a_yield(rng, levels, today):
    """With a yield that is mostly above its curve, and sometimes below."""
    terms = {"asset": pick(rng, ["GOV", "GOV", "YIELD_B"]), "spread": "CREDIT"}
    return draw_bond(rng, levels, today) | terms | {"yield": rng.uniform(0.02, 0.09)}


def draw_bond_with_a_price(rng, levels, today):
    terms = {"asset": "GOV", "spread": "CREDIT", "coupon": 0.06, "price": rng.uniform(96, 102)}
    return draw_bond(rng, levels, today) | terms


def draw_option(rng, levels, today, assets=STOCKS):
    asset = pick(rng, assets)
    return {
        "type": pick(rng, OPTIONS),
        "asset": asset,
        "multiplier": 100,
        "strike": round(levels[asset] * rng.uniform(0.9, 1.1), 1),
        "expiry": today + pd.Timedelta(days=rng.integers(40, 500)),
        "volatility": pick(rng, [0.2, 0.35, *VOLATILITIES]),
        "rate": pick(rng, [np.nan, 0.03, "YIELD_A"]),
    }


def draw_option_with_dividends(rng, levels, today):
    return draw_option(rng, levels, today) | {"dividend_yield": pick(rng, [0.04, "DIVIDENDS"])}


def draw_option_on_a_future(rng, levels, today):
    terms = {"underlying": "future", "rate": pick(rng, [0.03, "YIELD_A"])}
    return draw_option(rng, levels, today, FUTURES) | terms


def draw_option_near_expiry(rng, levels, today):
    """One that expires within 5 rows."""
    expiry = today + pd.Timedelta(days=rng.integers(1, 7))
    return draw_option(rng, levels, today) | {"expiry": expiry}


BOND_DRAWS = (draw_bond, draw_bond_with_a_spread, draw_bond_with_a_yield, draw_bond_with_a_price)
OPTION_DRAWS = (
    draw_option,
    draw_option_with_dividends,
    draw_option_on_a_future,
    draw_option_near_expiry,
)
DRAWS = (draw_stock, draw_stock, draw_future, draw_cash, *BOND_DRAWS, *OPTION_DRAWS)


def random_currencies(rng):
    """The currency of each asset. At least one stock is in pence."""
    currencies = {x: pick(rng, DOLLARS) for x in (*STOCKS, *FUTURES, *YIELDS, *CURVES)}
    currencies[pick(rng, STOCKS)] = "GBp"
    return currencies | {code: code for code in DOLLARS}


def random_lines(rng, fund, currencies, draws):
    """A table with a line from each of `draws`, each on about a million dollars.

    Some are short, and together smaller than the first line, so that the net value is above 0.
    Options are on a twentieth of that, so that they have under 0.1 of a portfolio's risk.
    """
    levels, today = fund.levels[-1], fund.dates[-1]
    rows = []
    for draw in draws:
        row = draw(rng, levels, today)
        row["currency"] = currencies[row["asset"]]
        unit = 1.0 if row["type"] in ("cash", "bond") else levels[row["asset"]]
        unit *= row.get("multiplier", 1) * fund.rate(row["currency"], levels)
        size = rng.uniform(1e6, 2e6) * fund.rate("USD", levels) / unit
        size /= 20 if row["type"] in OPTIONS else 1
        is_short = bool(rows) and rng.random() < 0.3
        row["quantity"] = round(-size / 2 / len(draws) if is_short else size, 3)
        row["sector"] = STOCKS[row["asset"]] if row["type"] == "stock" else "other"
        if row["type"] == "bond":
            row["sector"] = "banks" if len(rows) % 2 else "government"
        rows.append(row)
    return pd.DataFrame(rows)


def random_fund(seed, changes=None, draws=DRAWS):
    """A random `Fund`, and a table of random trades in its market.

    The first portfolio holds every kind of instrument, the second a few, and the third only stocks.

    Args:
        changes: "statements" or "trades", for holdings that change twice in the last 60 rows.
        draws: the functions that make its lines.
    """
    rng = np.random.default_rng(seed)
    tables = {name: with_gaps(rng, table) for name, table in random_tables(rng).items()}
    fund = Fund(tables, pd.DataFrame(), pick(rng, DOLLARS), CURVES)
    currencies = random_currencies(rng)

    def statement():
        a_few = [draw_stock, *(pick(rng, draws) for _ in range(3))]
        kinds = dict(zip(PORTFOLIOS, [draws, a_few, [draw_stock] * 3], strict=True))
        return pd.concat(
            random_lines(rng, fund, currencies, kinds[name]).assign(portfolio=name)
            for name in PORTFOLIOS
        )

    holdings = statement()
    trades = random_lines(rng, fund, currencies, draws)
    if changes:
        rows = [0, *sorted(rng.choice(range(ROWS - 60, ROWS - 5), 2, replace=False))]
        holdings = pd.concat([statement().assign(date=fund.dates[row]) for row in rows])
    if changes == "trades":
        holdings["side"] = np.where(holdings["quantity"] > 0, "Buy", "Sell")
        holdings["quantity"] = holdings["quantity"].abs()
    return replace(fund, holdings=holdings.reset_index(drop=True)), trades
