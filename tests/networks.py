"""Small networks that several test modules share. Equal equations share a compiled kernel."""

import numpy as np

from neuro.models.neurons import lif
from neuro.models.synapses import static
from neuro.network import Network, SpikeSource

NEURONS, CHANNELS = 45, 6


def random_network(seed=0, neurons=None, dtype="float64", longest_delay=3):
    random = np.random.default_rng(seed)

    def synapses(name, source, size, count, low, high):
        ends = random.integers(size, size=count), random.integers(NEURONS, size=count)
        delay = random.integers(longest_delay + 1, size=count) * 1e-3
        return static(name, source, "cube", *ends, random.uniform(low, high, count), delay=delay)

    return Network(
        [neurons or lif("cube", NEURONS, leak=0.0625)],
        [
            synapses("input", "eeg", CHANNELS, 90, -0.1, 0.35),
            synapses("recurrent", "cube", NEURONS, 300, -0.1, 0.1),
        ],
        [SpikeSource("eeg", CHANNELS)],
        dtype=dtype,
    )


def random_inputs(trials=3, steps=80, seed=1):
    return {"eeg": np.random.default_rng(seed).random((trials, CHANNELS, steps)) < 0.2}
