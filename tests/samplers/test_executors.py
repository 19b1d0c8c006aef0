import multiprocessing
import os
import signal
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import rangeea_graph as rg
from rangeea_graph.cli import main
from tests.inference.test_fit import in_a_worker

N = 100_000


@pytest.fixture(scope="module")
def law():
    model = rg.SDE("a*(1 - x)", "sqrt(x)", params={"a": 2}, domain=(0, np.inf))
    first = rg.Diffusion(model, np.linspace(0.5, 2, N), 0.5).given(lambda p: p.at(0.2) > 0.5)
    return rg.Concat(first, lambda x: rg.Diffusion(rg.models.DoubleWell(1), x, 0.5))


@pytest.fixture(scope="module")
def expected(law):
    return law.map(lambda p: p.max(), rng=1)


@pytest.fixture(scope="module")
def client(expected):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize(
    "make", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))]
)
def test_standard_executors(law, expected, make):
    with make(2) as executor:
        assert (law.map(lambda p: p.max(), rng=1, executor=executor) == expected).all()


@pytest.mark.long
def test_dask_with_a_worker_killed_mid_run(law, expected, client, tmp_path):
    def dying_once(paths):
        if paths.at(0)[0] > 1.2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return paths.max()

    assert (
        law.map(dying_once, rng=1, executor=client.get_executor()) == law.map(lambda p: (p.at(0), p.max())[1], rng=1)
    ).all()
    assert (tmp_path / "died").exists()


def test_the_command_line_on_a_cluster(client, tmp_path):
    line = ["simulate", "--drift", "x - x^3", "--x0", "-1", "-T", "1", "-n", "40000", "--max", "--seed", "1", "--out"]
    assert main([*line, str(tmp_path / "here")]) == 0
    assert main([*line, str(tmp_path / "there"), "--scheduler", client.scheduler.address]) == 0
    assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()


def test_few_chunks_are_in_flight():
    class Counting:
        flying = most = 0

        def submit(self, work, *arguments):
            self.flying += 1
            self.most = max(self.most, self.flying)
            future = Future()

            def result():
                self.flying -= 1
                return work(*arguments)

            future.result = result
            return future

    executor = Counting()
    rg.Diffusion(rg.models.Brownian(), 0, 1).map(lambda p: p.at(1), 500_000, executor=executor, workers=3)
    assert executor.most == 6


def test_fit_inside_a_dask_worker(client):
    assert client.submit(in_a_worker, None).result()["sigma"].shape == (2, 450)


def test_a_workers_error_reaches_the_caller(client):
    with pytest.raises(ValueError, match="outside"):
        rg.Diffusion(rg.models.Brownian(), 0, 1).map(lambda p: p.at(2), 10, executor=client)
