"""The changing memory of one thread's batch of trials, and the calls that advance it."""

import ctypes
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np

from neuro.arrays import Array
from neuro.backends.fused.kernel import Kernel
from neuro.backends.fused.layout import Layout
from neuro.backends.fused.loops import Stored
from neuro.backends.fused.source import EXP_TABLE_BITS
from neuro.backends.fused.storage import WIDTH, aligned
from neuro.backends.limits import check_steps

# A call stops after this many steps or spikes a lane, which bounds buffers and lets Ctrl-C in.
_MAX_ROWS = 1024
_SPIKE_ROOM = 2**15


class Machine:
    """Runs `lanes` trials side by side, and keeps their state between calls."""

    def __init__(self, kernel: Kernel, layout: Layout, steps: int = _MAX_ROWS) -> None:
        self.kernel, self.layout, self.lanes = kernel, layout, kernel.source.lanes
        self.rows = min(steps, _MAX_ROWS)
        self.step = 0
        self.state: dict[Stored, Array] = {}
        self.recordings: dict[Stored, Array] = {}
        self.outputs: dict[str, tuple[Array, Array, Array]] = {}
        self._inputs: dict[str, Array] = {}
        self._packed: list[Array] = []
        self._spike_counts: list[Array] = []
        self._kept: list[Array] = []
        addresses = [self._address(self._allocate(*slot)) for slot in kernel.source.slots]
        self._slots = (ctypes.c_void_p * len(addresses))(*addresses)

    def reset(self, keep: tuple[Stored, ...] = ()) -> None:
        """Start a trial from the initial values, but for the variables in `keep`."""
        self.step = 0
        for key, array in self.state.items():
            if key not in keep:
                array[:] = self.layout.initial[key]
        for counts in self._spike_counts:
            counts[:] = 0

    def run(self, inputs: Mapping[str, Array], steps: int) -> Iterator[int]:
        """Advance by `steps`, given boolean (lanes or fewer, neurons, steps) for each source.

        Yields the number of steps that each call of the kernel did. Their spikes are then in
        `outputs` and their recorded values in `recordings`.
        """
        check_steps(self.step + steps)
        self._packed = [self._pack(self._inputs[name], raster) for name, raster in inputs.items()]
        stop = self.step + steps
        while self.step < stop:
            done = self.kernel.advance(self._slots, self.step, min(self.rows, stop - self.step))
            self.step += done
            yield done

    def spikes(self, population: str, lane: int, rows: int) -> tuple[Array, Array]:
        """Views of the neurons that fired in the latest call, and of their number at each step."""
        neurons, counts, filled = self.outputs[population]
        return neurons[lane, : filled[lane]], counts[lane, :rows]

    def recorded(self, key: Stored, rows: int) -> Array:
        """The latest call's values of a variable, as (lanes, elements, steps)."""
        return self.recordings[key][:rows, self.layout.positions(key[0])].T

    def values(self, key: Stored) -> Array:
        """The present values of a variable that changes, as (lanes, elements)."""
        if self.kernel.source.variables[key].index == "shared":
            return self.state[key][None]
        return self.state[key].reshape(-1, self.lanes)[self.layout.positions(key[0])].T

    def _pack(self, header: Array, raster: Array) -> Array:
        """Point an `Input` of spikes.h at one bit for each trial, and return those bits."""
        bits: Array = raster[0]
        if self.lanes > 1:
            # Encoders that work step by step leave the neurons adjacent; a transpose costs much.
            order: Literal["C", "F"] = "F" if raster.strides[1] < raster.strides[2] else "C"
            bits = np.zeros(bits.shape, np.uint8, order)
            address = bits.ctypes.data
            for lane, trial in enumerate(raster):
                trial = np.asarray(trial, order=order)
                self.kernel.add_lane(address, trial.ctypes.data, bits.size, lane)
        header[:] = *bits.strides, bits.ctypes.data
        return bits

    def _address(self, array: Array) -> int:
        self._kept.append(array)
        return int(array.ctypes.data)

    def _struct(self, *members: Any) -> Array:
        """One of the structs in spikes.h, whose members all take 64 bits."""
        words = [self._address(x) if isinstance(x, np.ndarray) else x or 0 for x in members]
        return np.array(words, np.int64)

    def _allocate(self, kind: str, owner: str, name: str) -> Array:
        layout, source, key = self.layout, self.kernel.source, (owner, name)
        match kind:
            case "variable" if key in source.mutable:
                self.state[key] = aligned(len(layout.initial[key]), layout.initial[key].dtype)
                return self.state[key]
            case "variable":
                return layout.initial[key]
            case "synapses":
                return self._synapses(owner)
            case "record":
                shape = (self.rows, layout.cells(owner), self.lanes)
                self.recordings[key] = np.empty(shape, source.recorded[key])
                return self.recordings[key]
            case "position":
                return layout.positions(owner)
            case "pathway":
                pathway = layout.pathways[key]
                arrays = (pathway.delays, pathway.starts, pathway.synapses, pathway.bundles)
                return self._struct(len(pathway.delays), *arrays)
            case "history":
                depth, room = layout.depths[owner], self._room(owner)
                self._spike_counts.append(np.zeros(depth, np.int32))
                neurons, lane_bits = np.empty((2, depth, room), np.int32)
                size = layout.network.group(owner).size
                arrays = (neurons, lane_bits, self._spike_counts[-1], np.zeros(room, np.uint8))
                return self._struct(size, room, depth, *arrays)
            case "input":
                self._inputs[owner] = self._struct(0, 0, 0)
                return self._inputs[owner]
            case "output":
                room = 4 * self._room(owner) + _SPIKE_ROOM
                self.outputs[owner] = (
                    np.empty((self.lanes, room), np.int32),
                    np.empty((self.lanes, self.rows), np.int32),
                    np.zeros(self.lanes, np.int32),
                )
                return self._struct(room, self.rows, *self.outputs[owner])
            case _:  # the ExpTable of functions.h
                return np.tile([0.0, 1.0], 2 << EXP_TABLE_BITS)

    def _synapses(self, projection: str) -> Array:
        """An array of the kernel's struct for this projection, whose members join the state."""
        source, initial = self.kernel.source, self.layout.initial
        keys = [(projection, member.name) for member in source.structs[projection]]
        members = np.dtype([(key[1], initial[key].dtype) for key in keys], align=True)
        synapses = aligned(self.layout.cells(projection), members)
        for key in keys:
            synapses[key[1]] = initial[key]
            if key in source.mutable:
                self.state[key] = synapses[key[1]]
        return synapses

    def _room(self, group: str) -> int:
        """Entries for one step's spikes, with space for padding and for a whole vector beyond."""
        return int(self.layout.network.group(group).size) + 2 * WIDTH
