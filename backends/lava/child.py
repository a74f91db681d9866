"""Running Lava in a process group of its own, which ends whatever happens to the caller.

Lava sets multiprocessing's start method, cannot start inside a pool's worker, and hangs after an
error. In a child process, none of that reaches the user's interpreter.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from neuro.backends.lava.job import JOB_FILE, Job
from neuro.errors import BackendError
from neuro.progress import track

_POLL_SECONDS = 0.2
_SHOWN_LINES = 12


def run_in_child(job: Job) -> None:
    """Run `job` to its end, or raise. Either way, none of its processes is left."""
    (job.folder / JOB_FILE).write_bytes(pickle.dumps(job))
    # The child stops when this pipe closes, which it does even if this process is killed.
    watched, held = os.pipe()
    with os.fdopen(watched, "rb") as lifeline, os.fdopen(held, "wb"):
        child = subprocess.Popen(
            [sys.executable, "-m", "neuro.backends.lava.guardian", str(job.folder)],
            stdin=lifeline,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=job.folder,
            env=_environment(job.folder),
            start_new_session=True,
        )
        try:
            for _ in track(_finished_trials(child, job), "Running on Lava", job.trials):
                pass
        finally:
            output = _stop(child)
    if child.returncode:
        lines = [line for line in output.splitlines() if "resource_tracker" not in line]
        raise BackendError(
            f"Lava stopped with status {child.returncode}. If it ran out of memory, use a smaller "
            "network or the fused backend. Its last words:\n" + "\n".join(lines[-_SHOWN_LINES:])
        )


def _environment(folder: Path) -> dict[str, str]:
    return {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
        "TMPDIR": str(folder),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _finished_trials(child: "subprocess.Popen[bytes]", job: Job) -> Iterator[int]:
    counted = 0
    while child.poll() is None:
        with suppress(subprocess.TimeoutExpired):
            child.communicate(timeout=_POLL_SECONDS)
        finished = job.finished_trials()
        yield from range(counted, finished)
        counted = finished


def _stop(child: "subprocess.Popen[bytes]") -> str:
    """End the group and return its output, whose pipe closes only once every member is gone."""
    # Python's resource tracker outlives SIGTERM, and so frees Lava's shared memory.
    for ending, patience in ((signal.SIGTERM, 10), (signal.SIGKILL, None)):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, ending)
        with suppress(subprocess.TimeoutExpired):
            output = child.communicate(timeout=patience)[0]
            break
    return output.decode(errors="replace")
