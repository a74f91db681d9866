"""Real worker processes: forked ones, joblib's, and Dask's on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest

from neuro.errors import InputError, NeuroWarning
from neuro.io import load_trials
from neuro.io.storage.output import plain
from neuro.studies.classify import classify
from neuro.studies.tune import tune
from neuro.validation.checkpoint import Checkpoint
from neuro.validation.parallel import open_workers
from tests.trials import SMALL

SEARCH = {"space": {"threshold": [0.3, 0.6], "mod": [0.4, 0.8]}, "n_folds": 4, **SMALL}
LOOPBACK = "127.0.0.1:0"
LOCAL_CLUSTER = f"""
import sys, time, distributed
with distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, host="127.0.0.1", protocol="tcp://",
    scheduler_port=int(sys.argv[1]), dashboard_address=None, worker_dashboard_address="{LOOPBACK}",
    scheduler_kwargs={{"dashboard_address": "{LOOPBACK}"}},
):
    time.sleep(600)
"""
KILLED_AFTER_THREE_SAVES = """
import os, signal, sys
from pathlib import Path
import psutil
from neuro.io import load_trials
from neuro.validation.checkpoint import Checkpoint
from neuro.studies.tune import tune

save, saves = Checkpoint.save, []
def save_then_die(self, parts):
    save(self, parts)
    saves.append(parts)
    if len(saves) == 3:
        print(*(child.pid for child in psutil.Process().children()), flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
Checkpoint.save = save_then_die
trials = load_trials([Path(sys.argv[1])])
tune(trials, "condition", "subject", checkpoint=sys.argv[2], n_jobs=2, **{search})
"""


@pytest.fixture(scope="module")
def loaded(epochs_file):
    return load_trials([epochs_file])


@pytest.fixture(scope="module")
def serial(loaded):
    return tune(loaded, "condition", "subject", **SEARCH)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address of a scheduler, and its two workers by pid, each in a folder of its own."""
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp://", scheduler_port=0, dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as scheduler:  # fmt: skip
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--nthreads", "2", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--death-timeout", "60"]
        workers = [
            subprocess.Popen(command, cwd=tmp_path_factory.mktemp("worker")) for _ in range(2)
        ]
        try:
            scheduler.wait_for_workers(2, timeout=240)
            yield address, {worker.pid: worker for worker in workers}
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def assert_same(found, serial):
    assert found.points.equals(serial.points)
    assert [each.best() for each in found.nested] == [each.best() for each in serial.nested]
    np.testing.assert_array_equal(found.evidence["snn"], serial.evidence["snn"])


def test_a_killed_search_loses_nothing_and_leaves_no_worker(serial, loaded, epochs_file, tmp_path):
    script, path = KILLED_AFTER_THREE_SAVES.format(search=SEARCH), tmp_path / "saved"
    killed = subprocess.run(
        [sys.executable, "-c", script, epochs_file, path],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    resumed = tune(loaded, "condition", "subject", checkpoint=path, **SEARCH)
    assert (resumed.resumed, resumed.simulated) == (3 * 2, serial.simulated - 3 * 2)
    assert_same(resumed, serial)
    children = [int(pid) for pid in killed.stdout.split()]
    assert len(children) >= 2
    for pid in children:
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.05)


def test_dask_classifies_as_one_process_does(cluster, loaded):
    options = {"n_folds": 3, "permutations": 3, **SMALL}
    here = classify(loaded, "condition", "subject", **options)
    there = classify(loaded, "condition", "subject", scheduler=cluster[0], **options)
    np.testing.assert_equal(there.evidence, here.evidence)
    assert plain(there.results()) == plain(here.results())


def test_warnings_and_errors_of_workers_reach_the_caller(cluster):
    def warn(shared):
        warnings.warn(shared, NeuroWarning, stacklevel=1)
        return os.getpid()

    def refuse(shared):
        raise InputError(shared)

    with open_workers("far away", scheduler=cluster[0]) as workers:
        with pytest.warns(NeuroWarning, match="far away") as caught:
            assert set(workers.results([warn] * 4, "")) <= set(cluster[1])
        assert len(caught) == 1
        with pytest.raises(InputError, match="far away"):
            workers.results([refuse], "")


def test_dask_search_survives_the_worker_that_has_the_data(cluster, loaded, serial, monkeypatch):
    address, workers = cluster
    save = Checkpoint.save

    def save_then_kill(self, parts):
        save(self, parts)
        if all(worker.poll() is None for worker in workers.values()):
            with distributed.Client(address, set_as_default=False) as client:
                holders = next(at for key, at in client.who_has().items() if "problem" in key)
                worker = workers[client.run(os.getpid)[holders[0]]]
            worker.kill()
            worker.wait()

    monkeypatch.setattr(Checkpoint, "save", save_then_kill)
    assert_same(tune(loaded, "condition", "subject", scheduler=address, **SEARCH), serial)
    assert sum(worker.poll() is None for worker in workers.values()) == 1


def test_a_malformed_scheduler_address_is_refused(cli, epochs_file, tmp_path):
    flags = ["--label", "condition", "--scheduler", "nonsense://127.0.0.1", "--out", tmp_path]
    assert "No Dask scheduler" in cli("classify", epochs_file, *flags, status=2).err
    assert not list(Path(tmp_path).iterdir())


@pytest.mark.parametrize("kind", ["LocalCluster", "dask scheduler"])
def test_a_search_runs_on_a_cluster_that_never_imported_us(kind, serial, epochs_file, tmp_path):
    """A LocalCluster's scheduler is a thread, which imports us when it unpickles a task."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, quiet = f"tcp://127.0.0.1:{port}", ["--no-dashboard", "--dashboard-address", LOOPBACK]
    dask = [sys.executable, "-m", "dask"]
    commands = [
        [*dask, "scheduler", "--host", "127.0.0.1", "--port", str(port), *quiet],
        [*dask, "worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1", *quiet],
    ]
    if kind == "LocalCluster":
        commands = [[sys.executable, "-c", LOCAL_CLUSTER, str(port)]]
    servers = [subprocess.Popen(command, cwd=tmp_path) for command in commands]
    try:
        with distributed.Client(address, timeout=240, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=240)
        trials = load_trials([epochs_file])
        assert_same(tune(trials, "condition", "subject", scheduler=address, **SEARCH), serial)
    finally:
        for server in servers:
            server.kill()
            server.wait()


def command_with_two_jobs(epochs_file, out, *flags):
    """A running `neuro classify`, and its workers once it has them."""
    command = [sys.executable, "-m", "neuro", "classify", epochs_file, "--label", "condition"]
    command += ["--group", "subject", "--folds", "2", "--jobs", "2", "--out", out, *flags]
    running = psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    workers = []
    while len(workers) < 2 and running.poll() is None:
        time.sleep(0.02)
        with suppress(psutil.Error):
            workers = [x for x in running.children() if x.cmdline() == running.cmdline()]
    assert len(workers) == 2
    return running, workers


forks = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")


@forks
def test_forked_workers_classify_as_one_process_does(loaded, epochs_file, tmp_path):
    running, _ = command_with_two_jobs(epochs_file, tmp_path / "out")
    here = classify(loaded, "condition", "subject", n_folds=2)
    errors = running.communicate(timeout=240)[1]
    assert running.returncode == 0, errors
    there = json.loads((tmp_path / "out/results.json").read_text())
    assert there["scores"] == plain(here.results())["scores"]


@forks
@pytest.mark.parametrize("blow", ["worker killed", "Ctrl-C"])
def test_a_command_ends_with_all_its_forked_workers(blow, epochs_file, tmp_path):
    running, workers = command_with_two_jobs(
        epochs_file, tmp_path / "out", "--permutations", "99999"
    )
    if blow == "Ctrl-C":
        time.sleep(0.5)
        os.killpg(running.pid, signal.SIGINT)
    else:
        workers[0].kill()
    errors = running.communicate(timeout=120)[1]
    assert running.returncode != 0
    assert "Traceback" not in errors
    assert ("Use fewer --jobs" in errors) == (blow == "worker killed")
    assert not any(worker.is_running() for worker in workers)
    assert not (tmp_path / "out").exists()
