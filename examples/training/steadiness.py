"""Score the pooled forecaster's prices of change, on markets that are left out in turn.

A higher price gives a steadier VaR and a larger check loss. The shipped ones are about the lowest
that keep the daily change under 6.5% from dated closes and 9.5% from bars. Each row trains a whole
network, which takes some minutes. Name a fold to try only that.
"""

import sys
import warnings

import tailjax
from examples.studies.unseen_markets import scores, summary, windows
from examples.training import bars, panel, pooled
from tailjax.dynamic.pooled import adjusting, learning

FOLDS = {
    "asia": ("stocks-india", "stocks-hong-kong"),
    "europe": ("stocks-london", "stocks-europe"),
    "others": ("bonds", "commodities", "currencies"),
}
# Each price of the closes' network, with those to try for its adjustment.
PRICES = {0.0: [(0.1, 0.1)], 0.05: [(0.18, 0.18), (0.27, 0.2), (0.3, 0.3)], 0.15: [(0.3, 0.3)]}


def main(folds):
    for without in map(FOLDS.get, folds or FOLDS):
        markets = {x: tailjax.Market(panel.markets()[x]) for x in without}
        if "stocks-india" in without:
            markets["India's bars"] = bars.market(bars.names("IN"))
        scored = {name: list(windows(x.prices)) for name, x in markets.items()}
        for of_closes, others in PRICES.items():
            learning.PRICE_OF_CHANGE = of_closes
            closes = pooled.trained(2026, without)
            for of_adjustment in others:
                adjusting.PRICES_OF_CHANGE = of_adjustment
                network = bars.trained(closes, 2026, without)
                for name, market in markets.items():
                    found = summary(list(scores(market, network, scored[name])))
                    print(f"prices {of_closes} and {of_adjustment}, {name}: {found}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
