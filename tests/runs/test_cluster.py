"""A real scheduler and two worker processes, on loopback."""

import os
import threading
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import torch
from distributed import Client, LocalCluster

from gr2r.denoiser import turns
from gr2r.files.reading import read_image


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    # dask would drop a worker's copy of the job between two blocks, and send it again.
    with (
        dask.config.set({"distributed.scheduler.active-memory-manager.start": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.mark.parametrize(
    "wrap",
    [pytest.param(np.asarray, marks=pytest.mark.long), lambda y: da.from_array(y, 50).persist()],
)
def test_predict_lazy_on_two_workers(wrap, client, long_film, with_context):
    lazy = with_context.predict_lazy(wrap(read_image(Path("long.tif"))[0]), samples=1)
    np.testing.assert_allclose(lazy.compute(), long_film, atol=1e-4)
    assert sum(client.run(torch.get_num_threads).values()) <= max(os.cpu_count(), 2)


@pytest.mark.parametrize("name", ["out.ome.zarr", "out.tif"])
@pytest.mark.long
def test_apply_on_two_workers(name, cluster, client, long_film, run):
    def received(dask_worker):
        return [key for each in dask_worker.transfer_incoming_log for key in each["keys"]]

    line = f"apply m.gr2r long.tif -o {name} --samples 1 --scheduler {cluster.scheduler_address}"
    client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
    assert run(line) == 0
    np.testing.assert_allclose(read_image(Path(name))[0], long_film, atol=1e-4)
    jobs = [key for keys in client.run(received).values() for key in keys if "_Job" in str(key)]
    assert len(jobs) == 1  # the second worker helped, and fetched the job only once


@pytest.mark.long
def test_a_lost_worker_changes_nothing(cluster, client, long_film, run):
    victim, done = min(client.run(os.getpid).values()), Path("out.zarr.partial/done").absolute()
    left = []

    def kill():
        while not any(done.glob("*.json")) and not ended.is_set():
            time.sleep(0.01)
        psutil.Process(victim).kill()
        left.append(4 - len(list(done.glob("*.json"))))

    ended, killer = threading.Event(), threading.Thread(target=kill)
    killer.start()
    status = run(
        f"apply m.gr2r long.tif -o out.zarr --samples 1 --scheduler {cluster.scheduler_address}"
    )
    ended.set()
    killer.join()
    assert status == 0
    assert 0 < left[0] < 4
    np.testing.assert_allclose(read_image(Path("out.zarr"))[0], long_film, atol=1e-4)


def test_a_malformed_address_gets_one_line(expected, run, capsys):
    assert run("apply m.gr2r in.tif -o a.tif --scheduler nonsense://") == 2
    assert "No dask scheduler answers" in capsys.readouterr().err


@pytest.mark.parametrize(("lists", "ranks"), [(["0,1", "1,0"], [0, 0]), (["0,1", "0,1"], [0, 1])])
def test_each_worker_gets_a_card_of_its_own(lists, ranks, client):
    """dask-cuda turns each worker's list of cards, so that its first is its own."""

    def see(cards):
        os.environ["CUDA_VISIBLE_DEVICES"] = cards
        turns._share_of.cache_clear()

    def rank():
        return turns._share_of(turns._worker())[0]

    workers = sorted(client.nthreads())
    for worker, cards in zip(workers, lists, strict=True):
        client.run(see, cards, workers=[worker])
    assert [client.submit(rank, workers=[each], pure=False).result() for each in workers] == ranks
