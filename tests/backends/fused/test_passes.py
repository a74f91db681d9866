"""Each pass takes effect where it should, and changes no bit."""

from dataclasses import replace

import numpy as np
import pytest
from brian2 import ms

import neuro
from neuro.backends.fused.kernel import kernel_for
from neuro.backends.fused.layout import Layout
from neuro.backends.fused.passes.staging import in_stages
from neuro.network import Event, Operation
from tests.backends.fused.test_backend import COMPILERS
from tests.networks import random_inputs, random_network

SIZE, RECORD = 45, {"cube": ["v"]}
GATED = """dv/dt = (I + 0.9 + m - v + expm1(-v**2) / 5) / (9 * ms) : 1 (unless refractory)
dm/dt = ((1 - m) / exprel(3 * v - 1) - m * exp(-exp(v)) - m * exp(v - far) - m) / (5 * ms) : 1
dI/dt = -I * (1 + exp(-exp(v))) / (4 * ms) : 1
far : 1 (constant)"""
HELD = "dv/dt = (I + 1.3 - v) / (6 * ms) : 1 (unless refractory)\ndI/dt = -I / (4 * ms) : 1"


def network_of(equations, dtype="float64", **settings):
    settings = {"refractory": 6e-3, "method": "euler", **settings}
    cells = neuro.Population("cube", SIZE, equations, "v > 1", "v = 0", **settings)
    return random_network(neurons=cells, dtype=dtype, longest_delay=0)


def update_of(network, trials=1):
    return next(x for x in kernel_for(network, (), trials).source.plan.loops if x.fires)


def assert_as_in(backend, network, trials):
    fused, reference = (
        neuro.simulate(network, inputs=random_inputs(trials), backend=name, record=RECORD)
        for name in ("fused", backend)
    )
    assert reference.trains["cube"].count > 50 * trials
    assert fused.trains == reference.trains
    np.testing.assert_array_equal(fused.state("cube", "v"), reference.state("cube", "v"))


@pytest.mark.parametrize(
    ("dtype", "trials", "method", "compiler"),
    [("float64", 1, "rk2", COMPILERS[0]), ("float32", 9, "euler", COMPILERS[-1])],
)
def test_exponentials_in_stages(dtype, trials, method, compiler, monkeypatch):
    far = np.linspace(0, 800, SIZE)  # down to subnormal numbers and 0
    network = network_of(GATED, dtype, method=method, values={"far": far})
    monkeypatch.setenv("CXX", compiler)
    assert_as_in("brian2", network, trials)
    assert len(in_stages(update_of(network, trials))) > 2


@pytest.mark.parametrize(("refractory", "latest"), [(1e-3, 5), (2e-3, 0), (6e-3, 40)])
def test_few_or_many_refractory_neurons_may_have_fired_at_any_time(refractory, latest):
    lastspike = np.random.default_rng(0).integers(-8, latest, SIZE) * ms
    network = network_of(HELD, refractory=refractory, values={"lastspike": lastspike})
    assert update_of(network).held
    assert_as_in("numpy", network, 2)


@pytest.mark.parametrize(
    "settings",
    [
        {"events": [Event("low", "v < 0.1", "I += 0.1")]},
        {"operations": [Operation("I += v / 9", when="groups", order=1)]},
        {"refractory": "(2 + i % 5) * ms"},
    ],
)
def test_neurons_are_tested_one_by_one_where_more_depends_on_refractoriness(settings):
    network = network_of(HELD, **settings)
    assert not update_of(network).held
    assert_as_in("numpy", network, 1)


def test_pathways_that_add_several_weights_are_bundled():
    network = network_of(HELD.replace(" (unless refractory)", ""))
    feed, loop = network.projections
    ups, downs = np.maximum(feed.values["w"], 0), np.maximum(-feed.values["w"], 0)
    feed = replace(feed, equations="w : 1\nu : 1", values={"w": ups, "u": downs})
    network = network.replacing(
        replace(feed, on_pre="I_post += w; v_post -= u"),
        replace(loop, on_pre="v_post -= J", parameters={"J": 0.02}),
    )
    pathways = Layout(network, kernel_for(network, (), 9).source).pathways
    assert [len(pathways[name, "pre"].bundles) for name in ("input", "recurrent")] == [2, 1]
    assert_as_in("brian2", network, 9)
