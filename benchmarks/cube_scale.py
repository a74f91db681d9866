"""Memory and CPU time of CubeClassifier on many trials and on a large cube, with simulated data.

Each case runs in a process of its own. Run: python benchmarks/cube_scale.py [CASE ...]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import mne
import numpy as np

import neuro

# name: trials, settings. Every case has 64 channels and 128 samples.
CASES = {
    "auto": (20_000, {}),
    "desnn": (20_000, {"preset": "neucube"}),
    "counts": (20_000, {"preset": "neucube", "readout": "counts"}),
    "large": (8, {"n_neurons": 150_000}),
}


def measure(trials, settings):
    """CPU seconds of a fit, and the process's peak gigabytes beyond the data."""
    X = np.random.default_rng(0).standard_normal((trials, 64, 128), np.float32)
    y = np.arange(trials) % 2
    X[1::2, :4, 50:70] += 0.5
    info = mne.create_info(mne.channels.make_standard_montage("biosemi64").ch_names, 128, "eeg")
    start = time.process_time()
    neuro.CubeClassifier(info, **settings).fit(X, y).predict(X[:1000])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return time.process_time() - start, (peak - X.nbytes) / 1e9


if __name__ == "__main__":
    print("| Case | Trials | CPU s | GB beyond the data |\n|---|---|---|---|")
    for name in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, gigabytes = process.submit(measure, *CASES[name]).result()
        print(f"| {name} | {CASES[name][0]:,} | {seconds:.0f} | {gigabytes:.2f} |", flush=True)
