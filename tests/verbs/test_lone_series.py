"""One series is compiled as a program of its own, which must give what the table's does."""

import numpy as np
import pandas as pd
import pytest

from tailjax import estimate, forecast
from tailjax.verbs.estimates.estimators import ESTIMATORS
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tests.twins import exhaustive

pytestmark = [exhaustive, pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")]


@pytest.mark.parametrize("question", [{}, {"p": [0.01, 0.001], "horizon": 2500}])
@pytest.mark.parametrize("method", ESTIMATORS)
def test_an_estimate_is_the_same_alone(stocks, method, question):
    alone = estimate(stocks[["KO"]], method=method, **question)
    both = estimate(stocks[["KO", "PG"]], method=method, **question)
    pd.testing.assert_frame_equal(alone, both[: len(alone)], rtol=1e-6)


# The joint model is left out, since all the assets shape its common shock.
@pytest.mark.parametrize("method", [x for x in FORECASTERS if x != "joint"])
def test_a_forecast_is_the_same_alone(stocks, method):
    alone = forecast(stocks[["KO"]], method=method, train=2000)
    both = forecast(stocks[["KO", "PG"]], method=method, train=2000)
    assert alone.VaR["KO"].count() == 500
    np.testing.assert_allclose(alone.VaR["KO"], both.VaR["KO"], rtol=1e-6)
    np.testing.assert_allclose(alone.ES["KO"], both.ES["KO"], rtol=1e-6)
