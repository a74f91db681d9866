"""The changing memory of one batch of trials, and the calls that advance it."""

import ctypes
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np

from neuro.arrays import Array
from neuro.backends.compiler.program import trigger
from neuro.backends.fused.kernel import Kernel
from neuro.backends.fused.layout import Layout
from neuro.backends.fused.loops import key_of
from neuro.backends.fused.passes.step_counting import LAST_SPIKE_TICK
from neuro.backends.fused.passes.tabulating import binomial_table
from neuro.backends.fused.source import EXP_TABLE_BITS
from neuro.backends.fused.storage import WIDTH, aligned
from neuro.backends.fused.team import Team
from neuro.backends.interface import Arrivals, Key, State
from neuro.backends.limits import check_steps

# A call stops after this many steps, or spikes or recorded values a lane. That bounds the buffers
# and lets Ctrl-C in.
_MAX_ROWS = 1024
_SPIKE_ROOM = 2**15
_RECORDING_ROOM = 2**17
_PAUSE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_NONE = np.zeros(0, np.int64)


class Machine:
    """Runs `lanes` trials side by side, and keeps their state between calls.

    Each of the structs in the headers is an array of 64-bit words here.
    """

    def __init__(
        self,
        kernel: Kernel,
        layout: Layout,
        steps: int = _MAX_ROWS,
        seed: int = 0,
        start: State | None = None,
        threads: int = 1,
    ) -> None:
        self.kernel, self.layout, self.network = kernel, layout, layout.network
        self.plan, self.lanes, self.start = layout.plan, layout.plan.lanes, start or State()
        self.rows, self.step = max(1, min(steps, _MAX_ROWS)), layout.first
        self.on_pause: Callable[[str], None] | None = None
        self._team = Team(threads if self.plan.team else 1)
        self.state: dict[Key, Array] = {}
        self.outputs: dict[str, tuple[Array, Array, Array]] = {}
        self.recordings: dict[Key, tuple[Array, Array]] = {}
        self._histories: dict[str, tuple[Array, Array, Array]] = {}
        self._packed: list[Array] = []
        self._kept: list[Array] = []
        self._failure: BaseException | None = None
        pauses = any(loop.kind == "pause" for loop in self.plan.loops)
        self._callback = _PAUSE(self._pause) if pauses else _PAUSE()
        pause = ctypes.cast(self._callback, ctypes.c_void_p).value
        self._context = self._struct((seed + 2**63) % 2**64 - 2**63, 0, layout.first, pause)
        self._memory = {slot: self._allocate(*slot) for slot in kernel.source.slots}
        addresses = [self._address(array) for array in self._memory.values()]
        self._slots = (ctypes.c_void_p * len(addresses))(*addresses)

    def reset(self, trial: int = 0, keep: tuple[Key, ...] = ()) -> None:
        """Start the trials from `trial` on from the initial values, but for those in `keep`."""
        self.step, self._context[1] = self.layout.first, trial
        self._forget_refractory()
        for key, array in self.state.items():
            if key not in keep and key in self.plan.stored:
                array[:] = self.layout.initial[key]
        for train, (history, neurons, counts) in self._histories.items():
            fired = self.start.fired.get(train, _NONE)
            counts[:], neurons[-1, : len(fired)] = 0, fired
            history[-2:] = neurons[-1].ctypes.data, len(fired)

    def run(self, inputs: Mapping[str, Array], steps: int) -> Iterator[int]:
        """Advance by `steps`. Sources play boolean (lanes or fewer, neurons, steps), or their own.

        Yields the number of steps that each call of the kernel did. `spikes` and `recorded` then
        give what they produced.
        """
        check_steps(self.step - self.layout.first + steps)
        self._packed = [self._pack(name, raster) for name, raster in inputs.items()]
        stop = self.step + steps
        while self.step < stop:
            call = partial(self.kernel.advance, self._slots, self.step)
            done = self._team.advance(call, min(self.rows, stop - self.step))
            if self._failure:
                raise self._failure
            self.step += done
            yield done

    def spikes(self, train: str, lane: int, rows: int) -> tuple[Array, Array]:
        """Views of the neurons that fired in the latest call, and of their number at each step."""
        neurons, counts, filled = self.outputs[train]
        return neurons[lane, : filled[lane]], counts[lane, :rows]

    def recorded(self, key: Key) -> Array:
        """A view of the latest call's values, flat, in order of step, element and lane."""
        recording, values = self.recordings[key]
        return values[: recording[2]]

    def latest(self, train: str) -> Array:
        """The neurons that the latest threshold of a train found."""
        history, neurons, _ = self._histories[train]
        first = (history[-2] - neurons.ctypes.data) // neurons.itemsize
        return neurons.ravel()[first : first + history[-1]].copy()

    def values(self, key: Key) -> Array:
        """A copy of the present values of a variable that changes, as (lanes, elements)."""
        variable, values = self.kernel.source.variables[key], self.state[key]
        if variable.index != "shared":
            values = values.reshape(-1, self.lanes)[self.layout.positions(key[0])]
        return values.reshape(len(values), -1 if len(values) else 1).T.astype(variable.dtype)

    def write(self, key: Key, values: Array) -> None:
        """Change a variable, whether or not the kernel changes or even reads it."""
        layout, source = self.layout, self.kernel.source
        self._forget_refractory()
        if key[1] == "lastspike":
            self.write((key[0], LAST_SPIKE_TICK), layout.last_spike_ticks(key[0], values))
        if key not in source.variables:
            return
        if key not in self.state:
            # Until now the kernel read an array that it shares with the network.
            self.state[key] = aligned(len(layout.initial[key]), layout.initial[key].dtype)
            self._slots[source.slots.index(("variable", *key))] = self._address(self.state[key])
        self.state[key][:] = layout.arranged(key, values)

    def _forget_refractory(self) -> None:
        for (kind, _, _), memory in self._memory.items():
            if kind == "refractory":
                memory[0] = 0

    def _pause(self, number: int, step: int) -> int:
        try:
            if self.on_pause:
                self.on_pause(self.plan.loops[number].owner)
        except BaseException as error:  # it cannot pass through the kernel
            self._failure = error
        return int(self._failure is not None)

    def _pack(self, source: str, raster: Array) -> Array:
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
        self._memory["input", source, ""][:4] = *bits.strides, self.step, bits.ctypes.data
        return bits

    def _address(self, array: Array) -> int:
        self._kept.append(array)
        return int(array.ctypes.data)

    def _struct(self, *members: Any) -> Array:
        words = [self._address(x) if isinstance(x, np.ndarray) else x or 0 for x in members]
        return np.array(words, np.int64)

    def _allocate(self, kind: str, owner: str, name: str) -> Array:
        match kind:
            case "context":
                return self._context
            case "size":
                return self._struct(self.network.end(owner).size)
            case "exp":
                return np.tile([0.0, 1.0], self._team.threads).repeat(2 << EXP_TABLE_BITS)
            case "targets":
                return self._allocate("size", self.network.projection(owner).target, "")
            case "tallies":
                return np.zeros(self._team.threads * self._room(owner), np.uint16)
            case "binomials":
                return binomial_table(int(owner), float(name))
            case "refractory":
                neurons = np.empty(self._room(owner), np.int32)
                return self._struct(0, neurons, aligned(8 * self._team.threads, np.int64))
            case "copies":
                return np.empty(self._room(owner), self.layout.initial[owner, name].dtype)
            case "meeting":
                return self._team.meeting
        allocate: Callable[..., Array] = getattr(self, f"_{kind}")
        return allocate(owner, name) if name else allocate(owner)

    def _variable(self, *key: str) -> Array:
        owner, name = key
        initial = self.layout.initial[owner, name]
        if (owner, name) not in self.plan.stored:
            return np.ascontiguousarray(initial)
        self.state[owner, name] = aligned(len(initial), initial.dtype)
        return self.state[owner, name]

    def _synapses(self, projection: str) -> Array:
        """An array of the kernel's struct for this projection, whose members join the state."""
        keys, initial = [key_of(x) for x in self.plan.structs[projection]], self.layout.initial
        members = np.dtype([(key[1], initial[key].dtype) for key in keys], align=True)
        synapses = aligned(self.network.part(projection).size, members)
        for key in keys:
            self.state[key] = synapses[key[1]]
            self.state[key][:] = initial[key]
        return synapses

    def _pathway(self, projection: str, name: str) -> Array:
        x = self.layout.pathways[projection, name]
        synapses, steps = self.start.arrivals.get((projection, name), Arrivals(_NONE, _NONE))
        first = self.layout.first
        starts = np.searchsorted(steps, np.arange(first, steps.max(initial=first - 1) + 2))
        waiting = (
            starts.astype(np.int32),
            self.layout.places(projection, synapses) if len(synapses) else None,
            trigger(self.network, x.block)[1][synapses].astype(np.int32),
        )
        bundles = self._struct(*chain(*x.bundles)) if x.bundles else None
        parts = self._team.threads * (len(x.starts) - 1)
        divided = self._team.threads > 1 and parts <= x.starts[-1]
        spans = np.zeros((parts, 2), np.int32) if divided else None
        arrays = (x.delays, x.starts, x.synapses, bundles, x.short_targets, spans)
        return self._struct(len(x.delays), *arrays, x.mean_row, first, len(starts) - 1, *waiting)

    def _history(self, train: str) -> Array:
        slots, room = 1 << (self.layout.depths[train] - 1).bit_length(), self._room(train)
        # The list after the last slot holds the events from before the run.
        neurons, lanes = (np.empty((slots + 1, room), np.int32) for _ in range(2))
        counts, bits = np.zeros(slots, np.int32), np.zeros(room + 64, np.uint8)
        size = self.network.end(train.partition(".")[0]).size
        history = self._struct(size, room, slots - 1, neurons, lanes, counts, bits, 0, 0)
        self._histories[train] = history, neurons, counts
        return history

    def _input(self, name: str) -> Array:
        (source,) = (each for each in self.network.sources if each.name == name)
        spikes = np.unique(source.step.astype(np.int64) * source.size + source.neuron)
        steps, neurons = (x.astype(np.int32) for x in np.divmod(spikes, source.size))
        return self._struct(0, 0, 0, 0, len(spikes), source.period, steps, neurons)

    def _output(self, train: str) -> Array:
        room = 4 * self._room(train) + _SPIKE_ROOM
        self.outputs[train] = (
            np.empty((self.lanes, room), np.int32),
            np.empty((self.lanes, self.rows), np.int32),
            np.zeros(self.lanes, np.int32),
        )
        return self._struct(room, self.rows, *self.outputs[train])

    def _recording(self, owner: str, name: str) -> Array:
        loop = next(x for x in self.plan.loops if (owner, name) in x.recorded)
        chosen = next((x.elements for x in self.network.monitors if x.name == owner), None)
        elements = np.arange(self.network.part(loop.owner).size) if chosen is None else chosen
        count = len(elements)
        room = min(self.rows * count, max(8 * count, _RECORDING_ROOM)) * self.lanes
        values = np.empty(room, loop.recorded_dtype)
        recording = self._struct(count, room, 0, self.layout.places(loop.owner, elements), values)
        self.recordings[owner, name] = recording, values
        return recording

    def _room(self, train: str) -> int:
        """Entries for one step's events, with space for padding and for a whole vector beyond."""
        return int(self.network.end(train.partition(".")[0]).size) + 2 * WIDTH
