import logging
import os
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import epiweave as ew
from epiweave import _parallel
from epiweave._errors import EpiweaveError, InputError, MissingExtraError
from epiweave._parallel import run_tasks
from epiweave.inference.exact import _blocks

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}


def run(function, shared, items, scheduler=None):
    return run_tasks(function, shared, items, description="Testing", scheduler=scheduler)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def large():
    truth = ew.simulate(ew.model.watts_strogatz(1500, 6), delta=0.25, samples=100, outbreaks=4)
    local = ew.reconstruct(truth)
    assert local.verdict == "exact"
    assert not (local.adjacency != truth.adjacency).nnz
    return truth, local


def assert_same(fit, local):
    assert (fit.verdict, fit.beta, fit.delta) == (local.verdict, local.beta, local.delta)
    assert not (fit.weights != local.weights).nnz


def test_threads_keep_the_order_of_the_items():
    assert run(pow, 2, range(50)) == [2**power for power in range(50)]
    assert run(pow, 2, []) == []


def test_tasks_do_not_oversubscribe_blas():
    def threads(shared, item):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before = threads(None, None)
        assert run(threads, None, range(2)) == [{1}, {1}]
        assert threads(None, None) == before


def test_an_interrupt_neither_waits_for_running_tasks_nor_starts_others():
    release, started, finished = threading.Event(), [], []

    def task(shared, item):
        started.append(item)
        if not item:
            raise KeyboardInterrupt
        release.wait(30)
        finished.append(item)

    with pytest.raises(KeyboardInterrupt):
        run(task, None, range(10_000))
    assert not finished
    release.set()
    assert len(started) <= os.cpu_count() + 1


def test_a_missing_dask_gives_an_install_hint(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r'pip install "\.\[dask\]"'):
        run(pow, 2, [1], "tcp://127.0.0.1:1")


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_parallel, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:  # bound but not listening, so nothing else can answer
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at '{address}'"):
            run(pow, 2, [1], address)
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            ew.reconstruct(np.full((5, 3), 0.1), method="likelihood", scheduler=address)


@pytest.mark.parametrize("scheduler", [8786, ""])
def test_a_scheduler_that_is_no_address_is_refused(scheduler):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="an address or a Dask client"):
        run(pow, 2, [1], scheduler)


def test_a_cluster_without_workers_a_lost_task_and_a_closed_client_are_named(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_parallel, "_WORKER_SECONDS", 0.2)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        with distributed.Client(cluster, set_as_default=False, timeout=2) as client:
            with pytest.raises(InputError, match="has no worker"):
                run(pow, 2, [1], client)
            monkeypatch.setattr(client, "nthreads", lambda **options: {"a worker": 1})
            submit = client.map

            def submit_and_lose_the_scheduler(*args, **kwargs):
                futures = submit(*args, **kwargs)
                cluster.close()
                return futures

            monkeypatch.setattr(client, "map", submit_and_lose_the_scheduler)
            with pytest.raises(EpiweaveError, match="could not finish a task"):
                run(pow, 2, [1], client)
        with pytest.raises(InputError, match="client is closed"):
            run(pow, 2, [1], client)


def test_the_death_of_the_last_worker_is_named(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_parallel, "_WORKER_SECONDS", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        options = "--host 127.0.0.1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
        with subprocess.Popen([*command, *options.split()], stderr=subprocess.DEVNULL) as worker:
            try:
                client.wait_for_workers(1, timeout=120)
                with pytest.raises(InputError, match="has no worker"):
                    run(lambda shared, item: os._exit(7), None, [1], client)
                assert worker.wait(30) == 7
            finally:
                worker.kill()


def test_a_scheduler_lost_between_tasks_is_named_without_a_traceback(caplog, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    with (
        distributed.LocalCluster(n_workers=0, **(LOOPBACK | {"silence_logs": False})) as cluster,
        _parallel.connected(cluster.scheduler_address) as client,
    ):
        client.log_event("ready", "")  # Dask logs any first message that is still queued
        while not client.get_events("ready"):
            time.sleep(0.01)
        cluster.close()
        while client.status == "running":
            time.sleep(0.01)
        with pytest.raises(InputError, match="lost its scheduler"):
            run(pow, 2, [1], client)
    assert not [record for record in caplog.records if record.exc_info]


def test_a_cluster_passes_values_untouched_and_reraises_errors(client):
    items = [(abs, -1), "x", [1, (2, 3)]]  # Dask would take the first for a task
    results = run(lambda shared, item: (shared, item, os.getpid()), (len, "ab"), items, client)
    assert [result[:2] for result in results] == [((len, "ab"), item) for item in items]
    assert os.getpid() not in {result[2] for result in results}
    with pytest.raises(ZeroDivisionError):
        run(divmod, 1, [1, 0], client)

    def fail(kind, item):
        raise kind("the task's own")

    for kind in (TimeoutError, OSError):  # which the cluster's failures also are
        with pytest.raises(kind, match="the task's own"):
            run(fail, kind, [1], client)


def test_the_likelihood_builds_its_rows_on_the_cluster(client):
    truth = ew.simulate(ew.model.watts_strogatz(12, 4), noise="survey", outbreaks=4)

    def executed(dask_worker):
        return dask_worker.state.executed_count

    before = sum(client.run(executed).values())
    assert_same(ew.reconstruct(truth, scheduler=client), ew.reconstruct(truth))
    assert sum(client.run(executed).values()) > before


@pytest.mark.filterwarnings("error::UserWarning")
def test_large_shared_data_reach_the_cluster_without_a_warning(client):
    assert run(np.take, np.arange(2_000_000), [7], client) == [7]


def test_a_cluster_gives_the_local_answer_by_client_and_by_address(client, large):
    truth, local = large
    for scheduler in (client, client.scheduler.address):
        assert_same(ew.reconstruct(truth, scheduler=scheduler), local)
    assert client.status == "running"


def test_the_answer_survives_a_worker_killed_midway(client, large, monkeypatch, tmp_path):
    truth, local = large
    solve_block, victim = _blocks._pursue_block, tmp_path / "victim"

    def die_in_the_first_task(atoms, task):
        try:
            with victim.open("x") as file:
                file.write(str(os.getpid()))
        except FileExistsError:
            return solve_block(atoms, task)
        os._exit(1)

    monkeypatch.setattr(_blocks, "_pursue_block", die_in_the_first_task)
    workers = set(client.run(os.getpid).values())
    assert_same(ew.reconstruct(truth, scheduler=client), local)
    assert int(victim.read_text()) in workers
