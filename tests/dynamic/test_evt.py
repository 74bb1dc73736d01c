import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

from tailjax import Status, evt
from tailjax.numerics.samples.scale import robust_scale

N = 20_000


def test_the_ratios_are_those_of_scipys_fit_to_the_residuals(rng):
    base, z = rng.uniform(1, 5, N), rng.standard_t(4, N)
    width = 0.06 * float(robust_scale(z))
    threshold = optimize.brentq(lambda u: special.expit((z - u) / width).mean() - 0.1, 0, 5)
    evi, _, scale = stats.genpareto.fit(z[z > threshold] - threshold, floc=0)
    tail, fit = stats.genpareto(evi, threshold, scale), evt.refine(base * z, base, 0.001)
    assert (fit.status, fit.k) == (0, int(np.sum(z > threshold)))
    assert fit.var_ratio == pytest.approx(tail.isf(0.01), rel=1e-3)
    assert fit.es_ratio == pytest.approx(tail.expect(lb=tail.isf(0.01), conditional=True), rel=1e-3)


@pytest.mark.parametrize("p", [0.001, 0.01, 0.0999, 0.1, 0.25])
def test_the_true_ratios_are_recovered(rng, p):
    base, law = rng.uniform(1, 5, N), stats.t(5)
    base[::50] = np.nan
    fit = evt.refine(base * law.rvs(N, rng), base, p)
    assert fit.status == 0
    assert fit.var_ratio == pytest.approx(law.isf(p), rel=0.06)
    assert fit.es_ratio == pytest.approx(law.expect(lb=law.isf(p), conditional=True), rel=0.1)


@pytest.mark.parametrize(
    ("change", "p", "status"),
    [
        (lambda z: (z, -np.ones(N)), 0.01, Status.NOT_POSITIVE),
        (lambda z: (z, np.where(np.arange(N) % 20, 1.0, -1.0)), 0.01, Status.NOT_POSITIVE),
        (lambda z: (z, z * np.nan), 0.01, Status.TOO_FEW_OBSERVATIONS),
        (lambda z: (z, np.where(np.arange(N) < 150, 1, np.nan)), 0.01, Status.TOO_FEW_LOSSES),
        (lambda z: (z, np.ones(N)), 1e-6, Status.TOO_FEW_LOSSES),
        (lambda z: (np.round(z / 2), np.ones(N)), 0.01, Status.TIED),
        (lambda z: (np.sign(z) * z**6, np.ones(N)), 0.01, Status.POOR_FIT),
    ],
)
def test_statuses(rng, change, p, status):
    assert Status(int(evt.refine(*change(rng.standard_t(4, N)), p).status)) == status


def test_the_tail_may_be_a_smaller_share(rng):
    fit = evt.refine(stats.t(5).rvs(N, rng), np.ones(N), 0.001, tail_share=0.02)
    assert fit.k == pytest.approx(0.02 * N, rel=0.05)
    assert fit.var_ratio == pytest.approx(stats.t(5).isf(0.001), rel=0.1)


def test_the_gradient_passes_through_the_fitted_tail(rng):
    losses, move = rng.standard_t(4, (2, 1000))
    ratio = jax.jit(
        lambda x: jax.jvp(lambda y: evt.refine(y, np.ones(1000), 0.002).es_ratio, (x,), (move,))
    )
    up, down = (ratio(losses + h * move)[0] for h in (1e-7, -1e-7))
    assert ratio(losses)[1] == pytest.approx(float(up - down) / 2e-7, rel=1e-4)
