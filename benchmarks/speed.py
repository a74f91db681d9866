"""The fused kernel beside stock Brian2 standalone and NEST, and how it scales."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from workload import STEPS, TRIALS, best_times, cube, inputs, stock_brian2

import neuro
from neuro.models import add_pair_stdp

FIRST_RESULT = """
import time, neuro, workload
network = workload.cube()
given = workload.inputs(network)
start = time.perf_counter()
neuro.simulate(network, inputs=given, backend="fused").spikes("cube")
print(time.perf_counter() - start)
"""


def fused(network, given, **options):
    """A call that returns the trial, neuron and step of every spike."""
    return lambda: neuro.simulate(network, inputs=given, backend="fused", **options).spikes("cube")


def nest_run(network, raster):
    """The same network of iaf_psc_delta neurons in NEST on one thread: seconds and spikes."""
    os.environ["PYNEST_QUIET"] = "1"
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.resolution = 1.0
    part = network.population("cube")
    tau = -1 / np.log(1 - float(part.parameters["leak"]))
    settings = {"E_L": 0.0, "V_m": 0.0, "V_reset": 0.0, "t_ref": 0.0, "tau_m": tau}
    settings["V_th"] = float(part.parameters["v_threshold"])
    groups = {"cube": nest.Create("iaf_psc_delta", part.size, settings)}
    groups["eeg"] = nest.Create("spike_generator", raster.shape[1])
    groups["eeg"].set([{"spike_times": np.flatnonzero(x) + 1.0} for x in raster.swapaxes(0, 1)])
    for each in network.projections:
        pre, post = (np.array(groups[name].tolist()) for name in (each.source, each.target))
        synapses = {"weight": np.array(each.values["w"]), "delay": np.ones(each.size)}
        nest.Connect(pre[each.pre], post[each.post], "one_to_one", synapses)
    recorder = nest.Create("spike_recorder")
    nest.Connect(groups["cube"], recorder)
    seconds = 0.0
    for _ in raster:
        groups["cube"].V_m = 0.0
        start = time.perf_counter()
        nest.Simulate(STEPS)
        seconds += time.perf_counter() - start
    return seconds, recorder.n_events


def plastic_cube():
    """The workload with pair STDP, and weaker input so that about 1% of it fires a step."""
    return add_pair_stdp(cube(input_weight=0.056), ["recurrent"], limit=0.1)


def print_row(case, network, trials, ours, count, peer_count, peer):
    """Print a row of the table of peers, from seconds and numbers of spikes."""
    rate = count / (trials * STEPS * network.population("cube").size)
    print(
        f"| {case} | {rate:.1%} | {peer_count / count:.3f} | {peer:.4f} | {ours:.4f} "
        f"| {peer / ours:.1f} |",
        flush=True,
    )


def against_peers(folder):
    """Print the ratios to stock Brian2, one core and both warm."""
    cases = {
        "Inference, float32": (cube(), TRIALS, False),
        "Inference, float64": (cube(dtype="float64"), TRIALS, False),
        "One trial, float32": (cube(), 1, False),
        "Pair STDP, float32": (plastic_cube(), TRIALS, True),
    }
    print(
        "| Case | Firing | Peer's spikes / ours | Peer, s | fused, s | Ratio |\n" + "|---" * 6 + "|"
    )
    for number, (case, (network, trials, learn)) in enumerate(cases.items()):
        given = inputs(network, trials)
        stock, peer_count = stock_brian2(network, given["eeg"], folder / str(number))
        run = fused(network, given, learn=learn)
        peer, ours = best_times(stock, run, repeats=11)
        print_row(case, network, trials, ours, len(run()[0]), peer_count, peer)
        if case == "Inference, float64":
            seconds, nest_count = nest_run(network, given["eeg"])
            count = len(run()[0])
            print_row("The same against NEST", network, trials, ours, count, nest_count, seconds)


def ten_folds(folder):
    """Print the row for STDP over the training trials of ten folds, on one core."""
    network = plastic_cube()
    raster = inputs(network)["eeg"]
    folds = [np.delete(raster, test, 0) for test in np.array_split(np.arange(TRIALS), 10)]
    built = [stock_brian2(network, x, folder / f"fold{k}") for k, x in enumerate(folds)]
    stock, peer_counts = zip(*built, strict=True)
    runs = [fused(network, {"eeg": fold}, learn=True) for fold in folds]
    times = best_times(*(run for pair in zip(stock, runs, strict=True) for run in pair), repeats=3)
    peer, ours = times.reshape(-1, 2).sum(0)
    count, trials = sum(len(run()[0]) for run in runs), sum(map(len, folds))
    print_row("Pair STDP, ten folds", network, trials, ours, count, sum(peer_counts), peer)


def scaling():
    """Print how the time grows with cores, trials, steps and neurons."""
    network, large = cube(), cube(15_000)
    cases = {
        "The workload, float32": fused(network, inputs(network)),
        "Two cores": fused(network, inputs(network), n_jobs=2),
        "960 trials": fused(network, inputs(network, trials=10 * TRIALS)),
        "2,560 steps": fused(network, inputs(network, steps=10 * STEPS)),
        "15,000 neurons": fused(large, inputs(large)),
    }
    times = best_times(*cases.values())
    print("\n| Case | Spikes | Seconds | Times the workload's |\n|---|---|---|---|")
    for (case, run), seconds in zip(cases.items(), times, strict=True):
        print(f"| {case} | {len(run()[0]):,} | {seconds:.4f} | {seconds / times[0]:.2f} |")


def start_up(folder):
    """Print the costs that do not grow with the work."""
    network = cube()
    first = subprocess.run(
        [sys.executable, "-c", FIRST_RESULT],
        cwd=Path(__file__).parent,
        env={**os.environ, "NEURO_CACHE_DIR": str(folder / "empty")},
        capture_output=True,
        check=True,
    )
    start = time.perf_counter()
    stock_brian2(network, inputs(network)["eeg"], folder / "cold")
    cold_stock = time.perf_counter() - start
    command = [Path(sys.executable).with_name("neuro"), "--help"]
    warm, usage = best_times(
        fused(network, inputs(network, TRIALS, 1)),
        lambda: subprocess.run(command, capture_output=True, check=True),
    )
    print("\n| Case | Seconds |\n|---|---|")
    print(f"| First result from an empty cache, imports aside | {float(first.stdout):.2f} |")
    print(f"| The same with stock Brian2, on all cores | {cold_stock:.2f} |")
    print(f"| A warm call of one step | {warm:.4f} |")
    print(f"| `neuro --help` | {usage:.2f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        against_peers(Path(scratch))
        ten_folds(Path(scratch))
        scaling()
        start_up(Path(scratch))
