"""A network's numbers in the order that a kernel reads them. Threads share these arrays."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from neuro.arrays import Array
from neuro.backends.compiler.clocks import clock_steps, ticks
from neuro.backends.compiler.program import Block, delays, initial_value, trigger
from neuro.backends.fused.bundling import Bundles, bundled
from neuro.backends.fused.loops import key_of
from neuro.backends.fused.passes.additions import Addition
from neuro.backends.fused.passes.step_counting import LAST_SPIKE_TICK
from neuro.backends.fused.source import Source
from neuro.backends.fused.storage import WIDTH, aligned
from neuro.backends.interface import Key
from neuro.backends.limits import MAX_STEPS, check_memory
from neuro.network import Network

# Counting arrivals is prepared where so many spikes in a step would make it pay.
_BUSY_SPIKES = 100
# The arrivals at one neuron in one step that 16 bits count.
_MOST = 2**16


@dataclass(frozen=True)
class Pathway:
    """Synapses by delay, longest first, then by triggering neuron: the order of Brian2's queue."""

    block: Block
    delays: Array
    starts: Array
    synapses: Array | None
    """Where they are stored, in that order; None if they are stored so."""
    bundles: tuple[Bundles, ...] = ()
    """For each addition, if all of them can be bundled."""
    short_targets: Array | None = None
    """The targets in 16 bits, if arrivals may be counted."""

    @property
    def mean_row(self) -> int:
        """The synapses that a spike reaches with one delay."""
        return int(self.starts[-1]) // max(1, int(np.count_nonzero(np.diff(self.starts))))


class Layout:
    """Pathways and initial values, for trials that begin at the step `first`."""

    def __init__(self, network: Network, source: Source, first: int = 0) -> None:
        self.network, self.source, self.plan, self.first = network, source, source.plan, first
        self.pathways: dict[Key, Pathway] = {}
        self.depths: dict[str, int] = defaultdict(lambda: 1)
        """The steps that each train must be remembered for."""
        self._orders: dict[str, Array | None] = {}
        self._positions: dict[str, Array] = {}
        loops = [loop for loop in self.plan.loops if loop.kind == "pathway" and loop.vector]
        for loop in sorted(loops, key=lambda x: x.pathway not in self.plan.leading.items()):
            assert loop.block
            self.pathways[loop.pathway] = self._pathway(loop.block, loop.train)
        self.initial = {key: self.arranged(key, self._value(key)) for key in source.variables}
        for key, additions in self.plan.additions.items():
            self.pathways[key] = self._bundled(key, additions)
        for key, population in self.plan.uniform.items():
            self.pathways[key] = self._countable(key, network.end(population).size)

    def positions(self, name: str) -> Array | slice:
        """Where each element of the part `name` is stored."""
        if (order := self._orders.get(name)) is None:
            return slice(self.network.end(name).size)
        if name not in self._positions:
            positions = np.empty(len(order), np.int32)
            positions[order] = np.arange(len(order), dtype=np.int32)
            self._positions[name] = positions
        return self._positions[name]

    def places(self, name: str, elements: Array) -> Array:
        """Where some elements of the part `name` are stored."""
        positions = self.positions(name)
        return np.ascontiguousarray(
            elements if isinstance(positions, slice) else positions[elements], np.int32
        )

    def arranged(self, key: Key, value: Array) -> Array:
        """One value, or one for each element, as the kernel stores the variable `key`."""
        variable, lanes = self.source.variables[key], self.plan.lanes
        value = np.asarray(value).astype(variable.dtype, copy=False)
        dtype = self.plan.dtype(variable)
        if variable.index == "shared":
            return value.reshape(1).astype(dtype)
        if variable.index == "table" or key[1] in ("N_incoming", "N_outgoing"):
            return np.ascontiguousarray(value, dtype)
        size = self.network.end(key[0]).size
        if not self.plan.has_lanes(variable):
            value = value.astype(dtype, copy=False)
            if value.size > 1 and (order := self._orders.get(key[0])) is not None:
                value = value[order]
            return np.broadcast_to(value, size)
        cells = aligned((size + -size % WIDTH) * lanes, dtype).reshape(-1, lanes)
        cells[:size] = value.reshape(-1, 1)
        cells[size:] = cells[size - 1]
        return cells.ravel()

    def last_spike_ticks(self, population: str, lastspike: Array) -> Array:
        """`lastspike` in ticks of the population's clock, counted from the first of the run."""
        every = self.network.every(self.network.population(population).dt)
        dt, now = clock_steps(self.network)[every], ticks(every, self.first, 0).start
        ago = np.floor((now * dt - np.asarray(lastspike, float) + 1e-3 * dt) / dt)
        return np.asarray(-np.clip(np.nan_to_num(ago), 1 - MAX_STEPS, MAX_STEPS - 1))

    def _in_order(self, pathway: Key, variable: str) -> Array:
        values, order = self.initial[pathway[0], variable], self.pathways[pathway].synapses
        return values if order is None else values[order[: len(values)]]

    def _bundled(self, key: Key, additions: list[Addition]) -> Pathway:
        pathway, targets = self.pathways[key], self._in_order(key, "_synaptic_post")
        made = []
        for target, weight, sign in additions:
            if weight.index == "shared":
                weights = self.initial[key_of(weight)].repeat(len(targets))
            else:
                weights = self._in_order(key, weight.name)
            weights = sign * weights.astype(target.dtype, copy=False)
            if not (bundles := bundled(pathway.starts, targets, weights, self.plan.lanes)):
                return pathway
            made.append(bundles)
        return replace(pathway, bundles=tuple(made))

    def _countable(self, key: Key, neurons: int) -> Pathway:
        """The pathway with `short_targets`, if counting could pay and no count can overflow."""
        pathway = self.pathways[key]
        if pathway.mean_row * _BUSY_SPIKES < neurons:
            return pathway
        targets = self._in_order(key, "_synaptic_post")
        # Counting is slow, and needless if no row names a target twice and rows are few enough.
        rises, rows = targets[1:] > targets[:-1], pathway.starts[:-1]
        rises[rows[(rows > 0) & (rows < len(targets))] - 1] = True
        if (len(rows) < _MOST and rises.all()) or np.bincount(targets, minlength=1).max() < _MOST:
            return replace(pathway, short_targets=targets)
        return pathway

    def _value(self, key: Key) -> Array:
        if key[1] == LAST_SPIKE_TICK:
            return self.last_spike_ticks(key[0], initial_value(self.network, key[0], "lastspike"))
        return initial_value(self.network, *key)

    def _pathway(self, block: Block, train: str) -> Pathway:
        group, rows = trigger(self.network, block)
        size, steps = self.network.end(group).size, delays(self.network, block)
        distinct = steps[:1]
        if steps.strides != (0,) and (steps != distinct).any():
            distinct, ranks = np.unique(-steps, return_inverse=True)
            distinct, rows = -distinct, ranks * size + rows
        depth = int(distinct.max(initial=0)) + 1
        check_memory(
            8.0 * size * (depth + 2 * len(distinct)),
            f"Delaying the spikes of {block.owner} by up to {depth - 1:,} steps",
            "Check that the delays are in seconds.",
        )
        self.depths[train] = max(self.depths[train], depth)
        leads = self.plan.leading.get(block.owner) == block.pathway
        starts, order = _sorted(rows, len(distinct) * size)
        if order is None and not leads:
            order = np.arange(len(rows))
        if leads:
            self._orders[block.owner], order = order, None
        elif order is not None:
            # The kernel looks ahead by up to one neuron's synapses.
            order = np.pad(self.places(block.owner, order), (0, np.diff(starts).max(initial=0)))
        return Pathway(block, distinct.astype(np.int32), starts, order)


def _sorted(rows: Array, count: int) -> tuple[Array, Array | None]:
    """Where each of `count` rows starts among the sorted `rows`, and their order unless sorted."""
    if not (rows[1:] < rows[:-1]).any():
        # Searching all the synapses for each row would miss the cache.
        firsts = np.r_[0, np.flatnonzero(rows[1:] != rows[:-1]) + 1][: len(rows)]
        found = np.searchsorted(rows[firsts], np.arange(count + 1, dtype=rows.dtype))
        return np.append(firsts, len(rows))[found].astype(np.int32), None
    starts = np.zeros(count + 1, np.int32)
    np.cumsum(np.bincount(rows, minlength=count), out=starts[1:])
    # NumPy sorts 16-bit numbers by radix, in linear time.
    order = np.argsort(rows.astype(np.uint16), kind="stable")
    for shift in range(16, (count - 1).bit_length(), 16):
        order = order[np.argsort((rows >> shift).astype(np.uint16)[order], kind="stable")]
    return starts, order
