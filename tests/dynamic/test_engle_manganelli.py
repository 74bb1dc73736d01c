"""Table 1 of Engle and Manganelli (2004), at 1%."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from tailjax import backtests, caviar

SERIES, TRAIN = ["GM", "IBM", "SP500"], 2892
MODELS = {
    "SAV": "symmetric_absolute",
    "AS": "asymmetric_slope",
    "IGARCH": "indirect_garch",
    "ADAPTIVE": caviar.adaptive(steepness=10),
}
CORRECTED_SAV = {"GM": 170.5, "IBM": 183.2, "SP500": 107.9}


@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("model", MODELS)
def test_table_1(reference, model, series):
    table = pd.read_csv(reference / "engle-manganelli-table1.csv", index_col=["model", "series"])
    printed = table.loc[(model, series)]
    losses = -np.loadtxt(reference / "engle-manganelli-returns.txt")[:, SERIES.index(series)]
    fit = caviar.fit(losses[:TRAIN], 0.01, MODELS[model])
    assert fit.status == 0
    assert fit.loss * TRAIN <= (CORRECTED_SAV[series] if model == "SAV" else printed.RQ * 1.0002)

    theirs = replace(fit, params=jnp.array(printed["b1":"b4"].dropna().to_numpy()))
    # Their SAV columns come from a recursion that truncated each return to an integer.
    var = theirs.forecast(np.trunc(losses) if model == "SAV" else losses)
    after = losses[TRAIN:], var[TRAIN:]
    assert 100 * backtests.hits(*after).mean() == pytest.approx(printed.hits_out_pct)
    assert backtests.dynamic_quantile(*after, 0.01).p_value == pytest.approx(
        printed.dq_out_p, abs=1e-4
    )
    if model in ("AS", "ADAPTIVE"):
        errors = theirs.standard_errors(losses[:TRAIN])
        np.testing.assert_allclose(errors, printed["se1":"se4"].dropna(), rtol=0.005)
