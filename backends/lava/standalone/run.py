"""Run the spiking network in this folder on Lava, and check its spikes.

    python run.py                                  the sample input, against the expected spikes
    python run.py --input X.npz --out SPIKES.npz   your own input

Spike files hold one boolean (trials, neurons, steps) array for each source or population.
network.json lists Lava's processes and their arguments; network.npz holds the arrays among them.

The network runs on Loihi 2 where Intel's extension to Lava is installed, and otherwise on Lava's
bit-accurate simulator. The path for the chip has never run on one. To install Lava:

    pip install numpy scipy networkx asteval
    pip install --no-deps --ignore-requires-python lava-nc==0.10.0
"""

import argparse
import dataclasses
import importlib
import importlib.util
import json
import sys
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.sparse import csr_matrix

HERE = Path(__file__).resolve().parent
FORMAT_VERSION = 1


def import_lava() -> None:
    """Import lava-nc 0.10, whose unhashable dataclass defaults Python 3.11 and later reject."""
    plain = dataclasses.dataclass

    def hashable(cls: Any = None, /, **options: Any) -> Any:
        if getattr(cls, "__module__", "").startswith("lava.") and cls.__name__.endswith("Encoder"):
            options["unsafe_hash"] = True
        return plain(cls, **options)

    with patch("dataclasses.dataclass", hashable):
        importlib.import_module("lava.magma.core.process.process")


@cache
def custom_lif() -> tuple[Any, Any]:
    """The process and model of custom_lif.py, for neurons that no stock process fits."""
    spec: Any = importlib.util.spec_from_file_location("custom_lif", HERE / "custom_lif.py")
    module = sys.modules["custom_lif"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    process, model = module.define()
    return process, model


def load_network(folder: Path) -> dict[str, Any]:
    """network.json, with each {"array": name} replaced by that array of network.npz."""
    with np.load(folder / "network.npz") as arrays:
        network: dict[str, Any] = json.loads(
            (folder / "network.json").read_text("utf-8"),
            object_hook=lambda item: arrays[item["array"]] if list(item) == ["array"] else item,
        )
    if network["format"] != FORMAT_VERSION:
        sys.exit("network.json was not exported with this script. Export the network again.")
    return network


def islands(network: dict[str, Any]) -> list[dict[str, Any]]:
    """The unconnected parts of the network. Lava runs only what is connected to one process."""
    linked = {each["name"]: {each["name"]} for each in network["sources"] + network["populations"]}
    for each in network["connections"]:
        joined = linked[each["source"]] | linked[each["target"]]
        linked.update(dict.fromkeys(joined, joined))
    groups = dict.fromkeys(frozenset(linked[each["name"]]) for each in network["populations"])
    return [
        {
            "sources": [each for each in network["sources"] if each["name"] in names],
            "populations": [each for each in network["populations"] if each["name"] in names],
            "connections": [each for each in network["connections"] if each["target"] in names],
        }
        for names in groups
    ]


def build(
    island: dict[str, Any], ports: dict[str, Any], **options: Any
) -> tuple[dict[str, Any], list[Any]]:
    """Create and connect the neurons (by name) and synapses. `ports` give the sources' spikes."""
    from lava.proc.lif.process import LIF, LIFRefractory
    from lava.proc.sparse.process import DelaySparse, Sparse
    from lava.utils.weightutils import SignMode

    stock = {"LIF": LIF, "LIFRefractory": LIFRefractory}
    neurons = {}
    for each in island["populations"]:
        process = stock.get(each["process"]) or custom_lif()[0]
        neurons[each["name"]] = process(shape=(each["size"],), **each["arguments"])
    ports = ports | {name: process.s_out for name, process in neurons.items()}

    synapses = []
    for each in island["connections"]:
        source, target = ports[each["source"]], neurons[each["target"]].a_in
        where, shape = (each["post"], each["pre"]), target.shape + source.shape
        arguments = each["arguments"] | options
        arguments["weights"] = csr_matrix((each["weights"], where), shape)
        if "sign_mode" in arguments:
            arguments["sign_mode"] = SignMode[arguments["sign_mode"]]
        if each["process"] == "DelaySparse":
            delays = csr_matrix((each["delays"], where), shape, dtype=int)
            synapses.append(DelaySparse(delays=delays, **arguments))
        else:
            synapses.append(Sparse(**arguments))
        source.connect(synapses[-1].s_in)
        synapses[-1].a_out.connect(target)
    return neurons, synapses


def run_trial(
    island: dict[str, Any], inputs: dict[str, Any], steps: int, on_chip: bool
) -> dict[str, Any]:
    """The (neurons, steps) spikes of each population, from new processes in their first state."""
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2HwCfg, Loihi2SimCfg
    from lava.proc.io import sink, source

    def across(port: Any, adapter: str) -> Any:
        """Spikes pass between the host and the chip through its embedded processors."""
        if not on_chip:
            return port
        adapters = importlib.import_module("lava.proc.embedded_io.spike")
        process = getattr(adapters, adapter)(shape=port.shape)
        port.connect(process.inp)
        return process.out

    ports = {}
    for each in island["sources"]:
        player = source.RingBuffer(data=inputs[each["name"]].astype(np.int32))
        ports[each["name"]] = across(player.s_out, "PyToNxAdapter")
    neurons, _ = build(island, ports)
    recorders = {}
    for name, process in neurons.items():
        recorders[name] = sink.RingBuffer(shape=process.s_out.shape, buffer=steps)
        across(process.s_out, "NxToPyAdapter").connect(recorders[name].a_in)

    custom = [each["name"] for each in island["populations"] if each["process"] == "CustomLIF"]
    models = {neurons[name]: custom_lif()[1] for name in custom}
    simulator = Loihi2SimCfg(select_tag="fixed_pt", exception_proc_model_map=models)
    first = next(iter(neurons.values()))
    try:
        first.run(RunSteps(steps), Loihi2HwCfg() if on_chip else simulator)
        return {name: recorder.data.get() != 0 for name, recorder in recorders.items()}
    finally:
        first.stop()


def choose_chip(network: dict[str, Any], simulate: bool) -> bool:
    """Whether to run on Loihi 2; prints the reason."""
    from lava.utils.loihi import is_installed

    if simulate or not is_installed():
        reason = "as asked" if simulate else "Intel's extension for Loihi is not installed"
    elif any(each["process"] == "CustomLIF" for each in network["populations"]):
        reason = "the neuron of custom_lif.py needs custom microcode to run on the chip"
    else:
        print("Running on Loihi 2.")
        return True
    print(f"Running on Lava's simulator: {reason}.")
    return False


def read_inputs(path: Path, network: dict[str, Any]) -> tuple[dict[str, Any], int, int]:
    """The spikes of each source, and the numbers of trials and steps."""
    try:
        with np.load(path) as arrays:
            inputs = {each["name"]: arrays[each["name"]] != 0 for each in network["sources"]}
    except (OSError, KeyError, TypeError, ValueError) as error:
        sys.exit(f"{path}: {error}. Give a file laid out like sample_input.npz.")
    if not inputs:
        return inputs, network["trials"], network["steps"]
    first = np.atleast_3d(next(iter(inputs.values())))
    trials, steps = first.shape[0], first.shape[-1]
    for each in network["sources"]:
        shape = inputs[each["name"]].shape
        if shape != (trials, each["size"], steps) or 0 in shape:
            sys.exit(f"{path}: {each['name']} is {shape}. Give (trials, {each['size']}, steps).")
    return inputs, trials, steps


def main() -> int:
    """Exit status 1 if the sample input does not give the expected spikes."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--input", type=Path, help="spikes of the sources")
    parser.add_argument("--out", type=Path, help="where to save the spikes of the populations")
    parser.add_argument("--simulate", action="store_true", help="do not use a chip")
    options = parser.parse_args()
    network = load_network(HERE)
    inputs, trials, steps = read_inputs(options.input or HERE / "sample_input.npz", network)
    try:
        import_lava()
    except ImportError as error:
        sys.exit(f"{error}. See --help for the commands that install Lava.")
    on_chip = choose_chip(network, options.simulate)

    spikes: dict[str, Any] = {
        each["name"]: np.zeros((trials, each["size"], steps), bool)
        for each in network["populations"]
    }
    for trial in range(trials):
        given = {name: array[trial] for name, array in inputs.items()}
        for island in islands(network):
            for name, fired in run_trial(island, given, steps, on_chip).items():
                spikes[name][trial] = fired
    if options.out:
        np.savez_compressed(options.out, **spikes)
    print(f"{sum(int(each.sum()) for each in spikes.values())} spikes in {trials} trials.")
    if options.input:
        return 0
    with np.load(HERE / "expected_spikes.npz") as expected:
        wrong = sum(np.count_nonzero(spikes[name] != expected[name]) for name in expected)
    print(
        f"{wrong} differ from the expected spikes." if wrong else "All match the expected spikes."
    )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
