"""The cube that the speed benchmarks share, and stock Brian2 standalone as their peer."""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import brian2
import numpy as np
from scipy.spatial import KDTree

from neuro.models.neurons import lif
from neuro.models.synapses import static
from neuro.network import Network, SpikeSource

CHANNELS, TRIALS, STEPS = 128, 96, 256
LEAK, THRESHOLD, INPUT_RATE = 0.02, 0.5, 0.15


def cube(neurons=1471, dtype="float32", input_weight=0.083):
    """A ball of LIF neurons with about 31 synapses each. The default fires 3.7% a step."""
    random = np.random.default_rng(0)
    side = np.arange(-40, 41)
    grid = np.stack(np.meshgrid(side, side, side, indexing="ij"), -1).reshape(-1, 3)
    positions = grid[np.sort(np.argsort((grid**2).sum(1), kind="stable")[:neurons])]
    tree = KDTree(positions)

    def synapses(centres, count):
        near = tree.query_ball_point(positions[centres], 2.5, return_sorted=True)
        pre, post = np.repeat(np.arange(len(centres)), [len(x) for x in near]), np.concatenate(near)
        chosen = np.sort(random.choice(np.flatnonzero(centres[pre] != post), count, replace=False))
        return pre[chosen], post[chosen]

    scale = neurons / 1471
    channels = round(CHANNELS * scale)
    inner = synapses(np.arange(neurons), round(45_000 * scale))
    outer = synapses(np.sort(random.choice(neurons, channels, replace=False)), round(5700 * scale))
    return Network(
        [lif("cube", neurons, threshold=THRESHOLD, leak=LEAK)],
        [
            static("input", "eeg", "cube", *outer, random.uniform(0, input_weight, len(outer[0]))),
            static("recurrent", "cube", "cube", *inner, random.uniform(-0.1, 0.1, len(inner[0]))),
        ],
        [SpikeSource("eeg", channels)],
        dtype=dtype,
    )


def inputs(network, trials=TRIALS, steps=STEPS):
    """Random input spikes for `cube`."""
    shape = (trials, network.sources[0].size, steps)
    return {"eeg": np.random.default_rng(1).random(shape, np.float32) < INPUT_RATE}


def best_times(*runs: Callable[[], object], repeats=7, clock=time.perf_counter):
    """The shortest time of each of `runs`, which take turns after one call to warm up."""
    times = np.empty((repeats + 1, len(runs)))
    for repeat, index in np.ndindex(times.shape):
        start = clock()
        runs[index]()
        times[repeat, index] = clock() - start
    return times[1:].min(0)


def stock_brian2(network, raster, folder: Path):
    """Build `network` as a Brian2 user would, with default flags and all trials in one run.

    Returns a function that runs the warm binary, and the number of spikes.
    """
    brian2.prefs.core.default_float_dtype = np.dtype(network.dtype).type
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.device.reinit()
    brian2.device.activate(build_on_run=False)
    brian2.defaultclock.dt = dt = network.dt * brian2.second
    trials, channels, steps = raster.shape
    trial, channel, step = np.nonzero(raster)
    groups = {"eeg": brian2.SpikeGeneratorGroup(channels, channel, (trial * steps + step) * dt)}

    def constants(part):
        return {name: x if hasattr(x, "dim") else x.item() for name, x in part.parameters.items()}

    neurons = network.population("cube")
    groups["cube"] = brian2.NeuronGroup(
        neurons.size,
        neurons.equations,
        threshold=neurons.threshold,
        reset=neurons.reset,
        method=neurons.method,
        namespace=constants(neurons),
    )
    groups["cube"].run_regularly("v = 0; I = 0", dt=steps * dt)
    monitor = brian2.SpikeMonitor(groups["cube"])
    simulation = brian2.Network(*groups.values(), monitor)
    for part in network.projections:
        synapses = brian2.Synapses(
            groups[part.source],
            groups[part.target],
            part.equations,
            on_pre=part.on_pre,
            on_post=part.on_post,
            namespace=constants(part),
            name=part.name,
        )
        synapses.connect(i=part.pre, j=part.post)
        synapses.w = part.values["w"]
        simulation.add(synapses)
    simulation.run(trials * steps * dt, namespace={})
    brian2.device.build(directory=str(folder), with_output=False)
    count = int(monitor.num_spikes)
    brian2.set_device("runtime")

    def run():
        subprocess.run(["./main"], cwd=folder, check=True, stdout=subprocess.DEVNULL)

    return run, count
