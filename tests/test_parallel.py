import functools
import logging
import os
import threading
import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geofrechet as gf
from geofrechet import datasets
from geofrechet._parallel import run_tasks
from geofrechet.evaluation import compare, simulate


def everything(n_jobs):
    data = datasets.make_distributions(30, levels=5, random_state=0)
    model, X = gf.FrechetRegression(data.space), np.hstack([data.X, np.sin(9 * data.X)])
    forests = {"forest": gf.ForestFrechetRegression(data.space, n_estimators=3)}
    options = {"n_resamples": 60, "random_state": 1, "n_jobs": n_jobs}
    make_data = functools.partial(datasets.make_distributions, 20, levels=5)
    return np.concatenate(
        [
            gf.permutation_test(model, X, data.y, terms=1, **options).null_distribution,
            gf.permutation_test(forests["forest"], X, data.y, **options).null_distribution,
            gf.confidence_region(model, X, data.y, X[:2], **options).radius,
            gf.coefficient_bands(model, X, data.y, **options).upper.ravel(),
            gf.frechet_anova(data.space, data.y, np.arange(30) % 2, **options).null_distribution,
            gf.change_point_test(data.space, data.y, **options).null_distribution,
            gf.FrechetFeatureSelector(model, n_jobs=n_jobs).fit(X, data.y).results_["score"],
            compare(forests, X, data.y, n_jobs=n_jobs).error,
            simulate(forests, make_data, n_runs=4, n_jobs=n_jobs, random_state=1).error,
        ]
    )


def test_the_answer_does_not_depend_on_the_workers():
    assert_allclose(everything(2), everything(None), rtol=1e-10, atol=1e-14)


# joblib 1.5 warns about its own Dask backend.
pytestmark = pytest.mark.filterwarnings("ignore:.*`apply_async` is deprecated")


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    # Even without a dashboard the scheduler serves HTTP, by default on a port that may be taken.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        warnings.catch_warnings(),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as connected,
    ):
        warnings.simplefilter("ignore", ResourceWarning)
        yield connected


def die_once(marker, home, random_state):
    """Data for a run, unless this is the first time that a worker gets to its third."""
    os.environ["RUNS"] = os.environ.get("RUNS", "") + "."
    if os.getpid() != home and len(os.environ["RUNS"]) >= 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return datasets.make_distributions(20, random_state=random_state)


class Counted:
    """Counts how often the process that made it sends it away."""

    sent = 0

    def __reduce__(self):
        Counted.sent += 1
        return Counted, ()


def echo(shared, task):
    return task


@pytest.mark.xdist_group("dask")
def test_dask_gives_the_same_numbers_and_gets_the_data_once(client):
    with joblib.parallel_config(backend="dask"):
        found = everything(-1)
        tasks = run_tasks(echo, Counted(), range(200), n_jobs=-1, progress=False, label="")
    assert_allclose(found, everything(None), rtol=1e-10, atol=1e-14)
    assert tasks == list(range(200))
    assert 1 <= Counted.sent <= 2  # Dask may serialise a second time to check that it can


@pytest.mark.xdist_group("dask")
def test_dask_survives_the_loss_of_a_worker(client, tmp_path):
    models = {"global": gf.FrechetRegression(gf.spaces.Wasserstein1D())}
    make_data = functools.partial(die_once, tmp_path / "died", os.getpid())
    with joblib.parallel_config(backend="dask"):
        found = simulate(models, make_data, n_runs=40, n_jobs=-1, random_state=0)
    assert (tmp_path / "died").exists()
    assert_array_equal(found.run, np.arange(40))
    assert_allclose(found.error, simulate(models, make_data, n_runs=40, random_state=0).error)


def process_after_a_death(marker, task):
    if task == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return os.getpid()


def process(shared, task):
    return os.getpid()


def nested(shared, task):
    with joblib.parallel_config(backend="dask"):
        return run_tasks(echo, None, range(3), n_jobs=-1, progress=False, label="")


def fail(shared, task):
    raise KeyError(task)


def on_dask(function, shared, tasks):
    with joblib.parallel_config(backend="dask"):
        return run_tasks(function, shared, tasks, n_jobs=-1, progress=False, label="")


@pytest.mark.xdist_group("dask")
@pytest.mark.parametrize("where", ["shared", "task"])
def test_dask_refuses_at_once_what_cannot_be_pickled(client, where):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be pickled.*lock.*threading"):
        on_dask(echo, lock if where == "shared" else None, [lock if where == "task" else 0, 1])
    with joblib.parallel_config(backend="threading"):
        assert run_tasks(echo, lock, [lock], n_jobs=2, progress=False, label="") == [lock]


class Unreadable:
    def __reduce__(self):
        return int, ("not a number",)


@pytest.mark.xdist_group("dask")
def test_dask_reports_the_errors_of_its_workers(client):
    with pytest.raises(ValueError, match="not a number"):
        on_dask(echo, Unreadable(), range(4))
    with pytest.raises(KeyError):
        on_dask(fail, None, range(4))


@pytest.mark.xdist_group("dask")
def test_dask_keeps_the_work_when_one_thread_is_left(client, tmp_path):
    """Last in this file, since it leaves the cluster with one worker."""
    client.wait_for_workers(2)
    assert os.getpid() not in on_dask(process_after_a_death, tmp_path / "died", range(40))
    assert (tmp_path / "died").exists()
    client.wait_for_workers(2)
    client.retire_workers(list(client.nthreads())[:1])
    assert sum(client.nthreads().values()) == 1
    assert os.getpid() not in on_dask(process, None, range(8))
    assert on_dask(nested, None, range(2)) == [[0, 1, 2]] * 2
