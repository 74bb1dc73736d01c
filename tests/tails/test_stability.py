import numpy as np
import pytest

from tailjax import InputError, stability
from tests import tail_twins as twins
from tests.twins import padded


@pytest.mark.parametrize(("method", "sized"), [(0, False), (1, True), (2, False), (3, True)])
def test_regions_equal_the_papers_loops(rng, method, sized):
    for _ in range(150):
        m, size = rng.integers(3, 26), int(rng.integers(2, 20)) if sized else None
        rise = rng.uniform(0, 0.05) * np.maximum(np.arange(m) - rng.integers(m), 0)
        path = rng.uniform(0.1, 1) * (1 + rng.normal(0, rng.uniform(0, 0.1), m) + rise)
        region = stability.stable_region(padded(path, 25), method, size)
        start, stop = twins.stable_region(path, method, size)
        assert (region.start, region.stop) == (start, stop)
        assert region.estimate == pytest.approx(path[start:stop].mean())
        distances = np.abs(path[start:stop] - path[start:stop].mean())
        assert distances[int(region.implied) - start] == pytest.approx(distances.min())


def test_the_measure_and_the_rounding(rng):
    path = rng.uniform(0.4, 0.6, 12)
    assert stability.instability(padded(path, 25)) == pytest.approx(twins.instability(path))
    np.testing.assert_allclose(stability.rounded(np.array([0.352, 0.409, 0.44])), [0.36, 0.4, 0.44])
    with pytest.raises(InputError, match="1 or 3 with one"):
        stability.stable_region(path, 3)
