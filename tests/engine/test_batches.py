import os
import signal
from concurrent.futures import CancelledError

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import TailjaxWarning
from tailjax.cli.main import main
from tailjax.engine import cluster, running

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            dashboard_address=None,
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def weights(stocks, rng):
    return pd.DataFrame(rng.dirichlet(np.ones(20), 513), columns=stocks.columns).rename(
        "p{}".format
    )


def test_each_table_equals_the_local_one(client, stocks, weights):
    how = {"weights": weights}
    here, there = (tailjax.forecast(stocks, train=2000, **how, client=x) for x in (None, client))
    for name in ("VaR", "ES", "next", "fits"):
        pd.testing.assert_frame_equal(getattr(there, name), getattr(here, name), rtol=1e-12)
    tests = (
        tailjax.backtest(stocks, here.VaR, 0.01, here.ES, **how, client=x) for x in (None, client)
    )
    pd.testing.assert_frame_equal(*tests, rtol=1e-12)


def test_without_train_no_table_of_days_is_sent_or_held(client, stocks, weights):
    here, there = (tailjax.forecast(stocks, weights=weights, client=x) for x in (None, client))
    for name in ("VaR", "ES", "next", "fits"):
        pd.testing.assert_frame_equal(getattr(there, name), getattr(here, name), rtol=1e-12)
    assert there.VaR.to_numpy().strides == (0, 0)


def test_columns_are_split_too_and_one_warning_counts_them_all(client, stocks):
    prices = pd.concat([(1 + stocks).cumprod().assign(flat=1.0)] * 14, axis=1, ignore_index=True)
    with pytest.warns(TailjaxWarning, match="14 of 294 estimates") as caught:
        tables = [
            tailjax.estimate(prices, method="historical", kind="prices", client=x)
            for x in (None, client)
        ]
    assert sum(x.category is TailjaxWarning for x in caught) == 2
    pd.testing.assert_frame_equal(*tables)


def test_the_verbs_for_funds_equal_the_local_ones(client):
    market, fund = tailjax.example_fund()
    for verb, arguments in [
        (tailjax.stress, {"by": "sector"}),
        (tailjax.worst_periods, {}),
        (tailjax.what_if, {"trades": {"x": {"RHINE": 100}}, "method": "ewma"}),
        (lambda *x, **y: tailjax.optimize(*x, **y).weights, {"assets": ["RHINE"]}),
    ]:
        tables = (verb(market, portfolio=fund, client=x, **arguments) for x in (None, client))
        pd.testing.assert_frame_equal(*tables)


def test_a_pool_is_learnt_from_all_the_batches(client, stocks, weights):
    here, there = (
        tailjax.estimate(stocks, weights=weights, pool=True, client=x) for x in (None, client)
    )
    assert here["pool_weight"].median() > 0
    pd.testing.assert_frame_equal(there, here, rtol=1e-9)


def test_bad_input_comes_back_as_itself(client, stocks):
    with pytest.raises(tailjax.InputError, match="unknown method"):
        tailjax.estimate(stocks, method="nope", client=client)
    with pytest.raises(tailjax.InputError, match=r"distributed\.Client"):
        tailjax.estimate(stocks, client="127.0.0.1")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("tailjax.__version__ = '0.0.7'", "has tailjax 0.0.7"),
        ("cluster._source_checksum = lambda: 'abcd'", r"has tailjax .* \(source abcd\)"),
        ("del cluster.release", "no tailjax, or an older one"),
    ],
)
def test_a_worker_with_another_version_is_refused(client, stocks, change, message):
    code = "import tailjax, importlib; from tailjax.engine import cluster\n{}"
    undo = "vars(tailjax).pop('__version__', None); importlib.reload(cluster)"
    last = list(client.nthreads())[-1:]
    client.run(exec, code.format(change), {}, workers=last)
    try:
        with pytest.raises(tailjax.InputError, match=message) as refusal:
            tailjax.estimate(stocks, method="historical", client=client)
        assert last[0] in str(refusal.value)
    finally:
        client.run(exec, code.format(undo), {}, workers=last)


def test_a_worker_that_passed_no_check_at_the_start_does_no_work(client):
    def pieces():
        client.run(exec, "import tailjax; tailjax.__version__ = '0.0.7'", {})
        yield 1

    try:
        with pytest.raises(tailjax.InputError, match=r"has tailjax 0\.0\.7"):
            list(cluster.on_cluster(client, max, 0, pieces()))
    finally:
        client.run(exec, "import tailjax; del tailjax.__version__", {})
    assert list(cluster.on_cluster(client, max, 2, iter([1, 3]))) == [2, 3]


def test_the_command_streams_the_same_file_with_and_without_a_cluster(
    client, stocks, weights, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "_HERE", 128)
    stocks.to_csv("returns.csv")
    weights.to_csv("weights.csv")
    line = "estimate returns.csv --weights weights.csv --method historical"
    assert main(f"{line} -o here.json".split()) == 0
    assert main(f"{line} -o there.csv --scheduler {client.scheduler.address}".split()) == 0
    expected = tailjax.estimate(stocks, method="historical", weights=weights)
    here = pd.read_json("here.json").drop(columns="run")
    assert "kind_inferred" in [x["code"] for x in here.pop("diagnostics").iloc[-1]]
    for table in (here, pd.read_csv("there.csv")):
        pd.testing.assert_frame_equal(table, expected, check_dtype=False)


def test_the_command_says_so_when_its_tasks_are_lost(client, stocks, tmp_path, monkeypatch, capsys):
    def cancelled(future, timeout=None):
        raise CancelledError("the connection was lost.")

    stocks.to_csv(tmp_path / "returns.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(distributed.Future, "result", cancelled)
    line = "estimate returns.csv --method historical -o out.csv --scheduler"
    assert main([*line.split(), client.scheduler.address]) == 2
    assert "failed: the connection was lost." in capsys.readouterr().err
    assert not list(tmp_path.glob("*out*"))


def test_results_survive_a_worker_killed_midway(client, stocks, rng):
    how = {"data": stocks, "method": "historical", "kind": "returns", "progress": False}
    how["weights"] = rng.dirichlet(np.ones(20), 5000)
    parts, workers = [], client.run(os.getpid)
    for part in running.in_batches(running.job_of(tailjax.estimate)(**how, client=client)):
        parts.append(part)
        tasks = client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        assert tasks <= 12  # of 20 in all
        if len(parts) == 2:
            os.kill(min(workers.values()), signal.SIGKILL)
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), tailjax.estimate(**how))
