"""The kernel, cross-compiled for ARM with NEON and run under QEMU's emulation."""

import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import neuro
from neuro.backends.compiler.toolchain import EXACT_ARITHMETIC
from neuro.backends.fused.kernel import VECTORISING
from neuro.backends.fused.machine import Machine
from neuro.models import add_pair_stdp
from tests.backends.fused.test_passes import GATED, assert_as_in, network_of
from tests.networks import random_inputs, random_network

COMPILER, EMULATOR = "aarch64-linux-gnu-g++", "qemu-aarch64"
pytestmark = pytest.mark.skipif(
    not (os.environ.get("CI") or (shutil.which(COMPILER) and shutil.which(EMULATOR))),
    reason="needs Debian's g++-aarch64-linux-gnu and qemu-user",
)


@pytest.fixture
def on_arm(monkeypatch, tmp_path):
    """Sends every call of a kernel to the emulator. Returns the programs that were built."""
    programs, native = {}, Machine.__init__

    def program(text):
        if text not in programs:
            programs[text] = tmp_path / str(len(programs))
            driver = Path(__file__).with_name("arm_driver.cpp").read_text()
            flags = [*EXACT_ARITHMETIC, *VECTORISING, "-static", "-x", "c++", "-"]
            command = [COMPILER, *flags, "-o", programs[text]]
            subprocess.run(command, input=f"{text}\n{driver}".encode(), check=True)
        return programs[text]

    def emulated(machine, kernel, *arguments):
        def advance(slots, first, rows, thread, threads):
            blocks = [np.frombuffer(slots, np.int64), *machine._kept, *machine._packed]
            flat = [np.frombuffer(x.reshape(-1, order="A").data, np.uint8) for x in blocks]
            message = [np.array([first, rows, len(blocks)]).tobytes()]
            for block, content in zip(blocks, flat, strict=True):
                head = [block.ctypes.data, block.nbytes, block.dtype == np.int64]
                message += [np.array(head).tobytes(), content.tobytes()]
            command = [EMULATOR, program(kernel.source.text)]
            answer = subprocess.check_output(command, input=b"".join(message))
            at = 8
            for content in flat:
                if content.flags.writeable:
                    content[:] = np.frombuffer(answer, np.uint8, len(content), at)
                at += len(content)
            return int.from_bytes(answer[:8], "little")

        native(machine, replace(kernel, advance=advance), *arguments)

    monkeypatch.setattr(Machine, "__init__", emulated)
    return programs


@pytest.mark.parametrize(
    ("dtype", "trials", "longest_delay", "learn"),
    [("float32", 9, 0, False), ("float64", 5, 3, False), ("float32", 2, 0, True)],
)
def test_neon_gives_the_spikes_of_brian2(dtype, trials, longest_delay, learn, on_arm):
    network = random_network(dtype=dtype, longest_delay=longest_delay)
    if learn:
        network = add_pair_stdp(network, ["recurrent"])
    reference, arm = (
        neuro.simulate(network, inputs=random_inputs(trials), backend=name, learn=learn)
        for name in ("brian2", "fused")
    )
    assert len(on_arm) == 1
    assert reference.trains["cube"].count > 100
    assert arm.trains["cube"] == reference.trains["cube"]


def test_neon_stages_exponentials_and_lists_refractory_neurons(on_arm):
    assert_as_in("brian2", network_of(GATED), 1)
    assert len(on_arm) == 1
