"""Declare a neuron that neuro does not bundle, and check that the backends agree on it."""

import numpy as np
from brian2 import ms, mV

import neuro
from neuro.analysis import spike_f1

adaptive = neuro.Population(
    "cells",
    size=40,
    equations="""
        dv/dt = (drive - v) / tau : volt
        dbar/dt = (10*mV - bar) / tau_bar : volt
    """,
    threshold="v > bar",
    reset="v = 0*mV; bar += 3*mV",
    parameters={"drive": np.linspace(11, 30, 40) * mV, "tau": 10 * ms, "tau_bar": 80 * ms},
    values={"bar": 10 * mV},
)
network = neuro.Network([adaptive], dt=0.1 * ms)

reference = neuro.simulate(network, steps=5000, backend="brian2").trains["cells"]
fast = neuro.simulate(network, steps=5000, backend="fused").trains["cells"]
print(f"{reference.count} spikes; F1 of fused against brian2: {spike_f1(reference, fast)}")

try:
    neuro.simulate(network, steps=5000, backend="loihi2")
except neuro.NeuroError as refusal:
    print(refusal)
