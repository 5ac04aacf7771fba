"""Dask clusters on loopback whose workers come and go. Scheduler and workers share this process."""

import threading
import time
from concurrent.futures import Future

import pytest

import h264ec
from h264ec.lab import cluster as cluster_module
from h264ec.lab import simulate
from h264ec.lab.store import Store

distributed = pytest.importorskip("distributed")

EXPERIMENT = {
    "seeds": 2,
    "clip": {"file": "tiny.y4m"},
    "encoder": {"qp": list(range(28, 40)), "slice_mbs": 6, "aud": True, "preset": "fast"},
    "channel": {"loss": 0.2},
}


@pytest.fixture
def cluster():
    options = {"threads_per_worker": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster:
        yield cluster


@pytest.fixture
def run(cluster, clips, tmp_path):
    def run(where="cluster"):
        place = {"scheduler": cluster.scheduler_address} if where == "cluster" else {"jobs": 1}
        return [
            row["psnr"] for row in simulate(EXPERIMENT, tmp_path / where, clips=clips, report=False, **place).trials
        ]

    return run


@pytest.fixture
def after_first_encode(monkeypatch):
    def arrange(action):
        add_stream, pending = Store.add_stream, [action]

        def add_and_act(*arguments):
            add_stream(*arguments)
            if pending:
                pending.pop()()

        monkeypatch.setattr(Store, "add_stream", add_and_act)

    return arrange


def resize(cluster, workers):
    cluster.scale(workers)
    cluster.sync(cluster._correct_state)


@pytest.mark.filterwarnings("ignore:the Dask cluster")
def test_the_run_outlives_the_only_worker_that_has_the_clip(cluster, run, after_first_encode):
    def replace_worker():
        cluster.sync(cluster.scheduler.remove_worker, cluster.workers[0].address, stimulus_id="crash")
        resize(cluster, 2)

    resize(cluster, 1)
    after_first_encode(replace_worker)
    assert run() == run("local")
    assert cluster.workers[0].address not in cluster.scheduler.workers


def test_a_worker_that_joins_gets_work(cluster, run, after_first_encode):
    resize(cluster, 1)
    after_first_encode(lambda: resize(cluster, 2))
    assert run() == run("local")
    assert cluster.workers[1].state.executed_count >= 4


def test_an_empty_cluster_says_that_it_is_waiting(cluster, run):
    with pytest.warns(UserWarning, match="has no workers; waiting") as said:

        def start_worker_when_told():
            deadline = time.monotonic() + 60
            while not any("waiting" in str(each.message) for each in said) and time.monotonic() < deadline:
                time.sleep(0.05)
            resize(cluster, 1)

        starter = threading.Thread(target=start_worker_when_told)
        starter.start()
        remote = run()
        starter.join()
    assert remote == run("local")


def test_the_wait_has_an_end(run, monkeypatch):
    monkeypatch.setattr(cluster_module, "WORKER_WAIT_SECONDS", 0.5)
    with pytest.warns(UserWarning, match="waiting"), pytest.raises(h264ec.H264Error, match="add one and run again"):
        run()


def test_a_tasks_own_timeout_is_its_outcome(cluster):
    def time_out():
        raise TimeoutError("the task's own")

    resize(cluster, 1)
    with distributed.Client(cluster, set_as_default=False) as client:
        remote, future = client.submit(time_out), Future()
        assert remote.exception(30)
        assert cluster_module._pass_on(future, remote)
    assert str(future.exception()) == "the task's own"


def test_a_worker_of_another_version_is_named(cluster, run, monkeypatch):
    task_runner = cluster_module._task_runner
    monkeypatch.setattr(cluster_module, "_task_runner", lambda version: task_runner("9.9"))
    resize(cluster, 1)
    with pytest.raises(h264ec.H264Error, match=r"install h264ec 9\.9 on tcp://127\.0\.0\.1"):
        run()


def test_a_scheduler_that_goes_away_is_named(cluster, run, after_first_encode, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)
    resize(cluster, 1)
    after_first_encode(cluster.close)
    with pytest.raises(h264ec.H264Error, match="run again to resume"):
        run()
