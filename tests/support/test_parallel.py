import os
import signal
import threading
import time

import numpy as np
import pytest

import chebyspice as cs

BPF = cs.design(n=5, f0=1e6, bw=4e5, q=200)
MASK = {"max_loss": 1.2, "min_return_loss": 9, "stopband": (0.6e6, 1.6e6), "atten": 40}


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    quiet = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, **quiet, silence_logs=50) as local, Client(local) as client:
        yield client


def test_dask_gives_the_same_numbers_also_when_a_worker_is_killed(cluster, cli, ngspice):
    import psutil

    address = cluster.scheduler.address
    line = "yield --n 3 --tolerance 8% --max-loss 0.5 --trials 1200 --engine ngspice --json"
    assert cli(f"{line} --scheduler {address}").out == cli(f"{line} --workers 1").out
    local, remote = (
        cs.validity_map(orders=[3], bandwidths=[0.1], **where).errors
        for where in ({"workers": 1}, {"scheduler": address})
    )
    assert np.ravel([*remote.values()]) == pytest.approx(np.ravel([*local.values()]), abs=1e-12)

    victim = psutil.Process(next(iter(cluster.run(os.getpid).values())))
    idle, finished, killed_midway = victim.cpu_times().user, threading.Event(), []

    def kill_once_busy():
        while victim.cpu_times().user < idle + 0.3 and not finished.is_set():
            time.sleep(0.01)
        killed_midway.append(not finished.is_set())
        victim.send_signal(signal.SIGKILL)

    killer = threading.Thread(target=kill_once_busy)
    killer.start()
    try:
        spread = cs.estimate_yield(BPF, "5%", **MASK, trials=150_000, scheduler=address)
    finally:
        finished.set()
        killer.join()
    assert killed_midway == [True]
    assert (
        spread.to_dict()
        == cs.estimate_yield(BPF, "5%", **MASK, trials=150_000, workers=1).to_dict()
    )
