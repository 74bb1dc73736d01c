"""A slow, plain twin of a whole fund, written from the docs, and seeded random funds to try it on.

It works on one line and one day at a time, and imports nothing of tailjax. Its "levels" are a dict
of each risk factor's level on one day. To extend it:

- An instrument is a row of `PRICES`, and a function in `DRAWS` that makes a random line of it.
- A term is an entry of `TERMS`. If it may name a column of the market, add it to `NAMING_TERMS`.
- How a factor moves is in `Fund.moved`, and what a shock reaches is in `Fund.shocked`.
- Every loss goes through `Fund.loss`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd

TABLES = ("prices", "fx", "yields", "volatilities")
TERMS = {"multiplier": 1.0, "rate": 0.0, "frequency": 1, "volatility": None}  # with their defaults
NAMING_TERMS = ("asset", "volatility", "rate")


# The price of one unit, in its own currency.


def level_of(term, levels):
    """The level of a term that is a number, or the name of a column."""
    return levels[term] if term in levels else float(term)


def normal_cdf(x):
    return math.erfc(-x / math.sqrt(2)) / 2


def option_price(line, levels, today):
    """Black and Scholes' price, with days counted as actual/365."""
    years = (line.expiry - today).days / 365
    if years <= 0:
        return 0.0
    spot = levels[line.asset]
    deviation = level_of(line.volatility, levels) * math.sqrt(years)
    discounted_strike = line.strike * math.exp(-level_of(line.rate, levels) * years)
    d1 = math.log(spot / discounted_strike) / deviation + deviation / 2
    d2 = d1 - deviation
    if line.type == "call":
        return spot * normal_cdf(d1) - discounted_strike * normal_cdf(d2)
    return discounted_strike * normal_cdf(-d2) - spot * normal_cdf(-d1)


def bond_price(line, levels, today):
    """The price of 1 of face with accrued interest, a coupon at a time, with days as 30E/360."""
    days = 360 * (line.maturity.year - today.year) + 30 * (line.maturity.month - today.month)
    days += min(line.maturity.day, 30) - min(today.day, 30)
    if days <= 0:
        return 0.0
    period = 360 // int(line.frequency)
    growth = 1 + levels[line.asset] / line.frequency
    price = growth ** (-days / period)
    for days_to_coupon in range(days, 0, -period):
        price += line.coupon / line.frequency * growth ** (-days_to_coupon / period)
    return price


PRICES = {
    "stock": lambda line, levels, today: levels[line.asset],
    "future": lambda line, levels, today: levels[line.asset],
    "cash": lambda line, levels, today: 1.0,
    "bond": bond_price,
    "call": option_price,
    "put": option_price,
}


def price(line, levels, today):
    return PRICES[line.type](line, levels, today)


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
    `side`, they are trades, which add up.
    """

    tables: dict
    holdings: pd.DataFrame
    currency: str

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
            after[name] = level + (new - old) if name in self.yields else level * new / old
        return after

    def shocked(self, shocks):
        """Today's levels after a scenario's shocks, of which a later overrides an earlier."""
        moves = {}
        revaluations = dict.fromkeys(self.routes, 0.0)
        for name, size in shocks.items():
            if name in TABLES:
                moves |= dict.fromkeys(self.tables[name], size)
            elif "=" in name:
                tag, wanted = name.split("=")
                moves |= {x.asset: size for x in self.held() if getattr(x, tag) == wanted}
            elif name in self.levels[-1]:
                moves[name] = size
            elif name in self.routes:  # a currency, against the base currency
                revaluations[name] = size
            else:  # a pair that the market quotes the other way round
                moves[name[3:] + name[:3]] = 1 / (1 + size) - 1
        after = dict(self.levels[-1])
        for name, size in moves.items():
            after[name] += size if name in self.yields else size * after[name]
        for pair in self.tables["fx"]:
            after[pair] *= (1 + revaluations[pair[:3]]) / (1 + revaluations[pair[3:]])
        return after

    # The holdings.

    @cached_property
    def lines(self):
        return lines_of(self.holdings)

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

    def loss(self, line, before, after, today):
        """What a line loses if the levels go from `before` to `after`, and no time passes."""
        old_price, new_price = price(line, before, today), price(line, after, today)
        old_rate, new_rate = self.rate(line.currency, before), self.rate(line.currency, after)
        if line.type == "future":  # only its gain or loss is exposed to its currency
            return line.quantity * line.multiplier * (old_price - new_price) * new_rate
        return line.quantity * line.multiplier * (old_price * old_rate - new_price * new_rate)

    def losses_to(self, lines, after, row=-1):
        """Each line's loss if the levels go from those of a row to `after`."""
        today = self.dates[row].date()
        return np.array([self.loss(x, self.levels[row], after, today) for x in lines])

    def history(self, lines, days=1, row=-1):
        """Each line's loss, as valued at a row, under each past move over `days` rows.

        Only the rows of the lines' calendar count, so a move spans any gap. The table has a column
        for each line. Its index has the closes that each move runs between, `start` and `end`, and
        the `first` row after the start.
        """
        calendar = self.calendar(lines)
        starts, ends = calendar[:-days], calendar[days:]
        losses = [
            self.losses_to(lines, self.moved(self.levels[row], start, end), row)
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
                losses[self.dates[row]] = self.losses_to(lines, after, start).sum()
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


def losses(market, holdings, days=1, row=-1):
    """`Fund.history` of holdings in euros in a `Market`, labelled by each move's last date."""
    fund = Fund({name: getattr(market, name) for name in TABLES}, holdings, "EUR")
    return fund.history(fund.lines, days, row).droplevel(["start", "first"])


def by_portfolio(market, holdings, days=1, row=-1):
    """`losses`, with a column for each portfolio."""
    each = losses(market, holdings, days, row)
    return each.T.groupby(holdings["portfolio"], sort=False).sum().T


# Random funds. All have the same rows and as many portfolios, so that they share compiled programs.

ROWS = 320
PORTFOLIOS = ("North", "South", "West")
DOLLARS = {"USD": 1.0, "EUR": 1.1, "GBP": 1.3, "JPY": 0.007, "CHF": 1.15}  # for one unit
STOCKS = {"ASH": "banks", "BEECH": "banks", "CEDAR": "energy", "ELM": "energy", "FIR": "media"}
FUTURES = {"INDEX": 50, "OIL": 1000}  # with their multipliers
YIELDS = ("YIELD_A", "YIELD_B", "YIELD_C")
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
    }


def draw_option(rng, levels, today):
    asset = pick(rng, STOCKS)
    return {
        "type": pick(rng, ["call", "put"]),
        "asset": asset,
        "multiplier": 100,
        "strike": round(levels[asset] * rng.uniform(0.9, 1.1), 1),
        "expiry": today + pd.Timedelta(days=rng.integers(40, 500)),
        "volatility": pick(rng, [0.2, 0.35, *VOLATILITIES]),
        "rate": pick(rng, [np.nan, 0.03, "YIELD_A"]),
    }


DRAWS = (draw_stock, draw_stock, draw_future, draw_cash, draw_bond, draw_option, draw_option)


def random_currencies(rng):
    """The currency of each asset. At least one stock is in pence."""
    currencies = {x: pick(rng, DOLLARS) for x in (*STOCKS, *FUTURES, *YIELDS)}
    currencies[pick(rng, STOCKS)] = "GBp"
    return currencies | {code: code for code in DOLLARS}


def random_lines(rng, fund, currencies, draws):
    """A table with a line from each of `draws`, each on about a million dollars.

    Some are short, and together smaller than the first line, so that the net value is above 0.
    """
    levels, today = fund.levels[-1], fund.dates[-1]
    rows = []
    for draw in draws:
        row = draw(rng, levels, today)
        row["currency"] = currencies[row["asset"]]
        unit = 1.0 if row["type"] in ("cash", "bond") else levels[row["asset"]]
        unit *= row.get("multiplier", 1) * fund.rate(row["currency"], levels)
        size = rng.uniform(1e6, 2e6) * fund.rate("USD", levels) / unit
        is_short = bool(rows) and rng.random() < 0.3
        row["quantity"] = -math.ceil(size / 2 / len(draws)) if is_short else math.ceil(size)
        row["sector"] = STOCKS[row["asset"]] if row["type"] == "stock" else "other"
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
    fund = Fund(tables, pd.DataFrame(), pick(rng, DOLLARS))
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
