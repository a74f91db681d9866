"""Seconds a trial on Lava, and its memory and descriptors early and late in a long run.

python benchmarks/lava_speed.py [TRIALS]
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np
import psutil
import workload

from neuro import simulate
from neuro.analysis import spike_f1
from neuro.models.neurons import lif


def usage():
    """The private memory in MB and the open descriptors of all child processes."""
    children = psutil.Process().children(recursive=True)
    memory = sum(child.memory_full_info().uss for child in children)
    return memory / 1e6, sum(child.num_fds() for child in children)


def timed(network, inputs, backend):
    """The run, its wall and CPU seconds, and samples of `usage`."""
    samples, start = [], np.array([time.perf_counter(), sum(os.times()[2:4])])
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(simulate, network, inputs=inputs, backend=backend)
        while wait([running], timeout=1).not_done:
            with suppress(psutil.Error):
                samples.append(usage())
    return running.result(), [time.perf_counter(), sum(os.times()[2:4])] - start, samples


def main(trials=200):
    plain = workload.cube(dtype="float64")
    held = plain.replacing(lif("cube", 1471, leak=workload.LEAK, refractory=5))
    uneven = plain.with_values("cube", leak=workload.LEAK * np.linspace(0.9, 1.1, 1471))
    cases = [
        ("lava", "stock", held, "fused"),
        ("lava", "generated", uneven, "fused"),
        ("lava-fixed", "stock", plain, "loihi2"),
        ("lava-fixed", "with refractory LIF", held, "loihi2"),
    ]
    print(f"1471 neurons, {trials} trials of {workload.STEPS} steps. Pairs: at 25% and at 85%.\n")
    print("| Backend | Processes | Start, s | A trial, s | CPU, s | MB | Descriptors | Spike F1 |")
    print("|---" * 8 + "|")
    inputs = workload.inputs(plain, trials)
    for backend, processes, network, peer in cases:
        reference = simulate(network, inputs=inputs, backend=peer)
        _, start, _ = timed(network, workload.inputs(plain, 1, 1), backend)
        run, total, samples = timed(network, inputs, backend)
        wall, cpu = (total - start) / trials
        early, late = (samples[int(share * len(samples))] for share in (0.25, 0.85))
        score = spike_f1(reference.trains["cube"], run.trains["cube"])
        print(
            f"| `{backend}` | {processes} | {start[0]:.1f} | {wall:.2f} | {cpu:.2f} "
            f"| {early[0]:.0f}, {late[0]:.0f} | {early[1]}, {late[1]} | {score:.4f} to `{peer}` |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
