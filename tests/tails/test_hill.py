import numpy as np
import pytest

from tailjax import Status, hill
from tests import tail_twins as twins
from tests.twins import padded


@pytest.mark.parametrize("k", [None, 20, 400])
def test_hill_and_weissman_by_their_formulas(rng, k):
    losses = rng.pareto(3, 2500) + 1
    losses[::2] *= -1
    fit = hill.fit(losses, k)
    k = k or 100
    top = np.sort(losses)[::-1]
    evi = np.mean(np.log(top[:k] / top[k]))
    var = top[k] * (k / (2500 * 0.001)) ** evi
    assert (fit.k, fit.status) == (k, 0)
    assert fit.evi == pytest.approx(evi, rel=1e-12)
    assert fit.value_at_risk(0.001) == pytest.approx(var, rel=1e-12)
    assert fit.expected_shortfall(0.001) == pytest.approx(var / (1 - evi), rel=1e-12)
    assert fit.survival(var) == pytest.approx(0.001, rel=1e-12)


def test_the_threshold_must_be_a_loss(rng):
    losses = rng.standard_t(3, 2500)
    for fit in (hill.fit(losses, 2000), hill.fit(-np.abs(losses))):
        assert fit.status == Status.TOO_FEW_LOSSES.value
        assert np.isnan(fit.value_at_risk(0.01))
    assert hill.fit(losses, 2500).status == Status.TOO_FEW_OBSERVATIONS.value


def drees_kaufmann(x):
    n, k = len(x), np.arange(2, len(x))
    path = np.array([twins.moment(x, i, 1) for i in k])
    strays = np.array(
        [np.max(np.sqrt(k[: i + 1]) * np.abs(path[: i + 1] - path[i])) for i in k - 2]
    )
    pilot = twins.moment(x, int(2 * n**0.5), 1)
    bar = 2.5 * pilot * n**0.25
    while strays.max() <= bar:
        bar *= 0.9
    near, far = k[strays > bar**0.7][0], k[strays > bar][0]
    return (2 * pilot**2) ** (1 / 3) / 3 * (near / far**0.7) ** (1 / 0.3)


def guillou_hall(x):
    u = twins.spacings(x, len(x) - 1)
    t = [np.nan] + [
        (3 / k**3) ** 0.5 * (k - 2 * np.arange(1, k + 1) + 1) @ u[:k] / u[:k].mean()
        for k in range(1, len(x))
    ]
    ks = [k for k in range(1, len(x)) if k + k // 2 < len(x)]
    return 1 + max(k for k in ks if np.mean(np.square(t[k - k // 2 : k + k // 2 + 1])) < 1.25**2)


def amse(x):
    def best(k):
        u = twins.spacings(x, k)
        b = 12 * np.mean((np.arange(1, k + 1) / (k + 1) - 0.5) * u)
        return (2 * (u.mean() - b / 2) ** 2 * k**2 / b**2) ** (1 / 3)

    return np.median([best(k) for k in range(3, len(x) // 2 + 1)])


@pytest.mark.parametrize("twin", [drees_kaufmann, guillou_hall, amse])
def test_rules_for_k_equal_their_definitions(rng, twin):
    for _ in range(5):
        x = np.abs(rng.standard_t(2, 300))
        expected = min(max(int(twin(x)), 10), 299)
        assert hill.fit(padded(x, 400), rule=twin.__name__).k == expected
