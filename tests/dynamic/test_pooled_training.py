"""Training the pooled forecaster, and files of its weights."""

import json

import jax
import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import InputError, pooled
from tailjax.dynamic.pooled import learning
from tailjax.dynamic.pooled.adjustment import Reader, factors, reads
from tailjax.dynamic.pooled.features import summarize
from tailjax.dynamic.pooled.network import shapes
from tailjax.pretrained import training
from tailjax.pretrained.weights import SHIPPED
from tests.twins import exhaustive

STEPS = 600


def uniform(seed, series=40):
    """Losses with no tail at all. Their VaR at 0.1% is 0.998."""
    return np.random.default_rng(seed).uniform(-1, 1, (600, series))


@jax.jit
def mean_var(network, losses):
    return jax.vmap(lambda x: pooled.forecast(x, 0.001, network=network, last=1).var, 1)(
        losses
    ).mean()


def test_an_example_pairs_the_days_before_with_the_days_from_then_on(rng):
    losses = rng.normal(1, 1, 120)
    found, state = learning.examples(losses), pooled.start()
    for loss in losses[:70]:
        state = pooled.step(state, loss)
    drift, scale, _, features = jax.jit(summarize)(state)
    np.testing.assert_allclose(found.features[:, 70], features)
    expected = [(losses[70 : 70 + d].sum() - d * drift) / (scale * d**0.5) for d in (1, 3, 10)]
    np.testing.assert_allclose(found.outcomes[:, 70], [*expected, np.nan])


def test_training_learns_a_law_and_depends_only_on_the_seed_and_the_weighted_days():
    losses = uniform(0)
    network = pooled.train(losses, steps=STEPS)
    assert mean_var(network, uniform(1)) == pytest.approx(1, abs=0.15)
    gappy = [np.insert(1024 * x, [0, 300], np.nan) for x in losses.T] + [np.arange(600.0)]
    same = pooled.train(gappy, weights=[1] * 40 + [0], steps=STEPS)
    jax.tree.map(np.testing.assert_array_equal, same, network)
    assert not np.array_equal(pooled.train(losses, steps=STEPS, seed=1).lively, network.lively)


def test_fine_tuning_improves_on_its_start():
    tuned = pooled.train(pd.DataFrame(uniform(0)), start=pooled.load(), steps=STEPS)
    before, after = (abs(mean_var(x, uniform(1)) - 0.998) for x in (pooled.load(), tuned))
    assert after < before / 2


@pytest.mark.parametrize(
    ("losses", "options", "message"),
    [
        ([], {}, "at least 500 days"),
        (uniform(0).T, {}, "each column is a series"),
        (np.ones((600, 3)), {}, "that varies"),
        (np.ones((600, 3, 2)), {}, "a column a series"),
        (pd.DataFrame({"date": ["Monday"] * 600}), {}, "must be numbers"),
        ([np.ones(600), np.full(600, np.inf)], {}, "series 1 has an infinite"),
        (uniform(0), {"weights": [1, 2]}, "40 numbers"),
        (uniform(0), {"weights": [-1] * 40}, "none negative"),
        (uniform(0), {"steps": 0}, "steps must be"),
        (uniform(0), {"seed": 0.5}, "seed must be"),
        (uniform(0), {"start": "mine.json"}, "start must be a Network"),
    ],
)
def test_training_names_what_is_wrong(losses, options, message):
    with pytest.raises(InputError, match=message):
        pooled.train(losses, **options)


def test_a_file_gives_back_exactly_what_was_saved(tmp_path):
    network = jax.tree.map(lambda x: x / np.float32(3), pooled.load())
    pooled.save(network, tmp_path / "mine.json")
    jax.tree.map(np.testing.assert_array_equal, pooled.load(tmp_path / "mine.json"), network)
    assert SHIPPED.stat().st_size < 200_000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: json.dumps(x)[:5000], "not a whole file"),
        (lambda x: "[1, 2]", "not a whole file"),
        (lambda x: json.dumps(x | {"version": 4}), "version 4 .* Upgrade"),
        (lambda x: json.dumps(x | {"lively": x["lively"][:1]}), "lively should be"),
        (lambda x: json.dumps(x | {"adjustment": None}), "standard should be"),
        (lambda x: json.dumps(x | {"steady": "none"}), "steady should be"),
        (lambda x: json.dumps(x | {"standard": [[np.nan] * 30] * 2}), "standard should be"),
        (lambda x: json.dumps(x | {"standard": [[0] * 30] * 2}), "not positive"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (tmp_path / "x.json").write_text(change(json.loads(SHIPPED.read_text())))
    with pytest.raises(InputError, match=message):
        pooled.load(tmp_path / "x.json")


def test_a_file_of_version_1_keeps_its_meaning(tmp_path):
    """Users' files rest on the features, the layers and the law. To change one, add a version."""
    arrays = [0.1 * np.sin(np.arange(np.prod(shape))).reshape(shape) for shape in shapes()]
    arrays[0][1] += 1
    fields = zip(pooled.Network._fields[:5], (x.tolist() for x in arrays), strict=True)
    content = {"format": "tailjax pooled network", "version": 1, **dict(fields)}
    (tmp_path / "old.json").write_text(json.dumps(content))
    network = pooled.load(tmp_path / "old.json")
    risk = pooled.forecast(np.tan(np.arange(200.0)), 0.01, 5, network=network, last=1)
    np.testing.assert_allclose(risk[:2], [[64.540490], [74.584151]], rtol=1e-6)
    dated = pooled.Inputs(np.arange(200.0))
    same = pooled.forecast(np.tan(np.arange(200.0)), 0.01, 5, inputs=dated, network=network, last=1)
    jax.tree.map(np.testing.assert_array_equal, same, risk)
    pooled.save(network, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 1


def test_a_file_of_version_2_keeps_its_meaning(tmp_path):
    """The figures are those of the release that wrote version 2."""

    def waves(shapes):
        arrays = [0.1 * np.sin(np.arange(np.prod(shape))).reshape(shape) for shape in shapes]
        arrays[0][1] += 1
        return [x.tolist() for x in arrays]

    parts = waves([(2, 84), (2, 16, 84), (16, 31), (4, 2, 100)])
    content = dict(zip(pooled.Network._fields, waves(shapes()), strict=False))
    content["adjustment"] = dict(zip(["standard", "hidden", "gates", "heads"], parts, strict=True))
    content |= {"format": "tailjax pooled network", "version": 2}
    (tmp_path / "old.json").write_text(json.dumps(content))
    network, dated = pooled.load(tmp_path / "old.json"), pooled.Inputs(np.arange(200.0))
    risk = pooled.forecast(np.tan(np.arange(200.0)), 0.01, 5, inputs=dated, network=network, last=1)
    np.testing.assert_allclose(risk[:2], [[71.672365], [81.936429]], rtol=1e-6)


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"can't read .*absent"):
        pooled.load(tmp_path / "absent.json")
    with pytest.raises(InputError, match=r"can't write .*absent"):
        pooled.save(pooled.load(), tmp_path / "absent" / "x.json")


@exhaustive
def test_training_on_a_market_learns_what_its_volumes_foretell(rng):
    """A busy day is followed by a move three times as large."""
    busy = rng.random((400, 60)) < 0.1
    moves = 0.01 * rng.normal(size=busy.shape) * np.where(np.roll(busy, 1, axis=0), 3, 1)
    market = tailjax.Market(np.exp(moves.cumsum(axis=0)), volumes=1.0 + 2 * busy)
    network = pooled.train(market, steps=STEPS)
    series = training.each_series(-moves[:, 0], pooled.Inputs(volume=1.0 + 2 * busy[:, 0]))[0]
    with jax.enable_x64(False):
        days = training.examples_with_inputs(network, series)
        reader = Reader.of(network.adjustment, network.standard, days.features)
        found = factors(reader, days.closes, days.features, days.presence, days.lively)
    after = np.roll(busy[:, 0], 1)[100:]
    tail = np.asarray(found)[0, 5, 100:]
    assert tail[after].mean() > 1.7 * tail[~after].mean()
    assert not reads(network.adjustment, "ranges")
