"""The methods of `forecast`. A new one is one more row here."""

from tailjax.dynamic import caviar
from tailjax.dynamic.forecaster import Forecaster

FORECASTERS: dict[str, Forecaster] = {
    "auto": caviar.forecaster,
    "caviar": caviar.forecaster,
}
