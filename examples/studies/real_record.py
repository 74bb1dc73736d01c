"""Block maxima and peaks over a threshold on a real record, beside those of pyextremes.

python -m examples.studies.real_record FILE [FILE ...]

The files are one record of hourly wave heights, as the environmental-contour benchmark
(github.com/ec-benchmark-organizers/ec-benchmark) has them from NOAA's buoys: such as datasets/A.txt
and datasets-retained/Ar.txt. It needs `pip install pyextremes`.
"""

import sys
import warnings

import pandas as pd

import tailjax

YEARS = [10, 100]


def theirs(waves, distribution, method, **how):
    from pyextremes import EVA

    model = EVA(waves)
    model.get_extremes(method, **how)
    model.fit_model(distribution=distribution)
    return model.get_return_value(YEARS)[0]


def compared(waves):
    options = {"threshold": float(waves.quantile(0.995)), "run": "48 hours"}
    horizon = [f"{x} years" for x in YEARS]
    table = tailjax.estimate(
        waves, 0.01, ["gev", "gpd"], kind="losses", horizon=horizon, options=options
    )
    peaks = theirs(waves, "genpareto", "POT", threshold=options["threshold"], r="48h")
    table["pyextremes"] = [*theirs(waves, "genextreme", "BM", errors="ignore"), *peaks]
    return table[["method", "horizon", "return_level", "pyextremes", "status"]].round(3)


if __name__ == "__main__":
    if not sys.argv[1:]:
        print(__doc__)
        sys.exit()
    warnings.simplefilter("ignore")
    rows = pd.concat(pd.read_csv(x, sep=";") for x in sys.argv[1:])
    waves = pd.Series(
        rows.iloc[:, 1].to_numpy(), pd.to_datetime(rows.iloc[:, 0], format="%Y-%m-%d-%H")
    )
    print(f"as it is, with gaps that pyextremes takes for calm\n{compared(waves)}")
    calm = waves.reindex(pd.date_range(waves.index[0], waves.index[-1], freq="h"))
    # Up to the end of the last whole year, for pyextremes would take what is left for another.
    years = (calm.index[-1] - calm.index[0]) // pd.Timedelta(days=365.2425)
    calm = calm[: calm.index[0] + pd.Timedelta(days=365.2425 * years - 0.05)]
    print(f"with its gaps filled by the median\n{compared(calm.fillna(waves.median()))}")
