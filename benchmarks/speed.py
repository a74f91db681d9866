"""The fused kernel beside stock Brian2 standalone and NEST, and how it scales.

`python benchmarks/speed.py [NAME ...]` runs the named rows or tables, and by default all but
"million". The first run also spends a few minutes on compiling the peers.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import brian2
import numpy as np
import papers
import peers
import workload
from workload import STEPS, TRIALS, best_times

import neuro
import neuro.device

BUSY = 0.26
FIRST_RESULT = """
import time, neuro, workload
network = workload.cube()
given = workload.inputs(network)
start = time.process_time(), *os.times()[2:4]
neuro.simulate(network, inputs=given, backend="fused")
print(time.process_time() + sum(os.times()[2:4]) - sum(start))
"""

Timed = Callable[[], tuple[float, int]]
"""Runs a workload, and gives its CPU seconds and spikes."""


@dataclass
class Row:
    """A workload on both sides."""

    title: str
    target: int
    peer: Timed
    ours: Timed
    nest: Timed | None = None


def timed(network, group, **options):
    """The whole call of `simulate`, which lays the network out anew each time."""

    def run():
        fresh, start = replace(network), time.process_time()
        spikes = neuro.simulate(fresh, **{"backend": "fused", **options}).trains[group].count
        return time.process_time() - start, spikes

    return run


def imported(build, *arguments):
    """One of `papers` as a `neuro.Network`."""
    objects = build(*arguments)
    network = neuro.from_brian2(objects)
    for each in objects.sorted_objects:
        each._network = objects.id  # or Brian2 warns that it never ran
    return network


def cube_row(title, target, name, network, rate, **options):
    """A batch of trials of a cube in float32."""
    given = workload.inputs(network, rate=rate)
    build = partial(workload.as_brian2, network, given["eeg"])
    peer = peers.stock_brian2(name, build, TRIALS * STEPS * network.dt, "float32")
    return Row(title, target, peer, timed(network, "cube", inputs=given, **options))


def batch_row(title, target, refractory, **options):
    """The batch whose spikes add to v."""
    network = workload.jumping_cube(refractory)
    return cube_row(title, target, f"batch {refractory}", network, BUSY, **options)


def paper_row(title, target, build, seconds, nest=None):
    """One trial in float64."""
    network = imported(build)
    ours = timed(network, "cells", steps=network.step_at(seconds))
    peer = peers.stock_brian2(build.__name__, build, seconds)
    return Row(title, target, peer, ours, nest and partial(nest, seconds))


def device_row(title, target, build, seconds, nest):
    """One trial in float64, timed over all of Brian2's `run` on the device."""

    def run():
        brian2.set_device("neuro", backend="fused", n_jobs=1)
        network = build()
        start = time.process_time()
        network.run(seconds * brian2.second, namespace={})
        measured = time.process_time() - start, int(network["spikes"].num_spikes)
        brian2.set_device("runtime")
        return measured

    peer = peers.stock_brian2(build.__name__, build, seconds)
    return Row(title, target, peer, run, partial(nest, seconds))


ROWS = {
    "batch": lambda: batch_row("The batch", 12, False),
    "refractory": lambda: batch_row("The batch, `(unless refractory)`", 12, True),
    "loihi": lambda: batch_row("The batch on `loihi2`", 18, False, backend="loihi2"),
    "loihi-refractory": lambda: batch_row(
        "The batch on `loihi2`, `(unless refractory)`", 18, True, backend="loihi2"
    ),
    "cuba": lambda: device_row("CUBA, through the device", 5, papers.cuba, 10, peers.nest_cuba),
    "cobahh": lambda: paper_row("COBAHH", 5, papers.cobahh, 1),
    "brunel": lambda: paper_row("Brunel", 7, papers.brunel, 1, peers.nest_brunel),
    "song": lambda: paper_row("STDP of one neuron", 3, papers.song, 20),
    "plastic": lambda: cube_row(
        "The cube with pair STDP", 5, "plastic", workload.plastic_cube(), 0.15, learn=True
    ),
}


@contextmanager
def building_for(cpu):
    """Let `fused` compile for another x86 CPU, within the block."""
    before = dict(os.environ)
    os.environ["CXX"] = f"{before.get('CXX', 'g++')} -march={cpu}"
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def against_peers(names, repeats, with_nest):
    """Print the ratios to stock Brian2. The sides take turns, and each one's best counts."""
    print(
        "| Workload | Stock Brian2, s | NEST, s | Ours, s | Our spikes / stock's | Times stock "
        "| With AVX2 only | Target |\n" + "|---" * 8 + "|"
    )
    for name in names:
        row = ROWS[name]()
        sides = [row.peer, row.ours]
        if platform.machine().lower() in ("x86_64", "amd64"):
            sides.append(building_for("haswell")(row.ours))
        for side in sides[1:]:
            side()
        turns = [[side() for side in sides] for _ in range(repeats)]
        (peer, peer_spikes), (ours, spikes), *narrow = map(min, zip(*turns, strict=True))
        assert all(count == spikes for _, count in narrow)
        nest = f"{row.nest()[0]:.1f}" if row.nest and with_nest else ""
        print(
            f"| {row.title} | {peer:.3f} | {nest} | {ours:.4f} | {spikes / peer_spikes:.2f} "
            f"| {peer / ours:.1f} | {''.join(f'{peer / x:.1f}' for x, _ in narrow)} "
            f"| {row.target} |",
            flush=True,
        )


def growth(cases):
    """Print CPU time and the memory that a run allocates, beside those of the first case."""
    print("\n| Case | Spikes | CPU seconds | Times the first | MB | Times the first |")
    print("|---" * 6 + "|")
    first = None
    for case, make in cases.items():
        run = make()
        tracemalloc.start()
        run()
        tracemalloc.reset_peak()
        held = tracemalloc.get_traced_memory()[0]
        run()
        megabytes = (tracemalloc.get_traced_memory()[1] - held) / 1e6
        tracemalloc.stop()
        seconds, spikes = min(run() for _ in range(5))
        first = first or (seconds, megabytes)
        print(
            f"| {case} | {spikes:,} | {seconds:.3f} | {seconds / first[0]:.1f} "
            f"| {megabytes:.1f} | {megabytes / first[1]:.1f} |",
            flush=True,
        )


def _batch(neurons=1471, **extent):
    network = workload.cube(neurons)
    return timed(network, "cube", inputs=workload.inputs(network, **extent))


def _tenfold_synapses():
    """The cube with each synapse as ten of a tenth the weight, so that it fires as much."""
    network = workload.cube()
    for each in network.projections:
        pre, post, w = (x.repeat(10) for x in (each.pre, each.post, each.values["w"]))
        network = network.replacing(replace(each, pre=pre, post=post, values={"w": w / 10}))
    return timed(network, "cube", inputs=workload.inputs(network))


def _cuba(size=4000, steps=10_000):
    return timed(imported(papers.cuba, size), "cells", steps=steps)


def scaling():
    """Print how time and memory grow with trials, steps, neurons and synapses."""
    growth(
        {
            "The cube": _batch,
            "960 trials": partial(_batch, trials=10 * TRIALS),
            "2,560 steps": partial(_batch, steps=10 * STEPS),
            "507,000 synapses": _tenfold_synapses,
            "14,710 neurons": partial(_batch, 14_710),
        }
    )
    growth(
        {
            "CUBA for 1 s": _cuba,
            "10 s": partial(_cuba, steps=100_000),
            "40,000 neurons": partial(_cuba, 40_000),
        }
    )


def million():
    """Print the same for a million neurons with 80 million synapses, which takes about 5 GB."""
    sizes = {"CUBA for 0.1 s": 4000, "100,000 neurons": 10**5, "A million neurons": 10**6}
    growth({case: partial(_cuba, size, 1000) for case, size in sizes.items()})


def two_cores():
    """Print the gain in wall time from a second core. It needs a machine with no other work."""
    cube, large = workload.cube(), imported(papers.cuba, 100_000)
    half = replace(imported(papers.cuba, 50_000), sources=[neuro.SpikeSource("unused", 1)])
    twice = {"inputs": {"unused": np.zeros((2, 1, 10_000), bool)}}
    cases = {
        "One trial of CUBA, 100,000 neurons, 1 s": (large, "cells", {"steps": 10_000}),
        "Two trials of 50,000 neurons, which never meet": (half, "cells", twice),
        "The cube, 960 trials": (cube, "cube", {"inputs": workload.inputs(cube, 10 * TRIALS)}),
    }
    print("\n| Case | One core, s | Two cores, s | Gain |\n|---|---|---|---|")
    for case, (network, group, options) in cases.items():
        runs = [partial(neuro.simulate, network, n_jobs=jobs, **options) for jobs in (1, 2)]
        assert runs[0]().trains[group] == runs[1]().trains[group]
        one, two = best_times(*runs, repeats=11)
        print(f"| {case} | {one:.3f} | {two:.3f} | {one / two:.2f} |", flush=True)


def start_up():
    """Print the costs that do not grow with the work."""
    with tempfile.TemporaryDirectory() as empty:
        first = subprocess.check_output(
            [sys.executable, "-c", f"import os{FIRST_RESULT}"],
            cwd=Path(__file__).parent,
            env={**os.environ, "NEURO_CACHE_DIR": empty},
        )
    one_step = _batch(steps=1)
    print("\n| Case | CPU seconds |\n|---|---|")
    print(f"| The cube's first result from an empty cache, imports aside | {float(first):.2f} |")
    print(f"| A warm call of one step | {min(one_step()[0] for _ in range(9)):.4f} |")


TABLES = {"scaling": scaling, "cores": two_cores, "start": start_up, "million": million}


def main():
    """Run what the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"rows: {[*ROWS]}; tables: {[*TABLES]}")
    parser.add_argument("--repeats", type=int, default=21, help="turns of each side in a row")
    parser.add_argument("--no-nest", action="store_true", help="leave out NEST, which is slow")
    options = parser.parse_args()
    names = options.names or [name for name in (*ROWS, *TABLES) if name != "million"]
    if unknown := set(names) - {*ROWS, *TABLES}:
        parser.error(f"{unknown.pop()} is neither a row nor a table")
    brian2.prefs.codegen.target = "numpy"  # for connecting and setting values; no run uses it
    if rows := [name for name in names if name in ROWS]:
        against_peers(rows, options.repeats, not options.no_nest)
    for name in names:
        if name in TABLES:
            TABLES[name]()


if __name__ == "__main__":
    main()
