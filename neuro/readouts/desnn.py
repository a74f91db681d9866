"""The dynamic evolving SNN (Kasabov et al. 2013) with k nearest neighbours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from neuro.arrays import Array
from neuro.network import Spikes
from neuro.readouts.base import Readout
from neuro.settings import require, require_count

_ROWS_AT_ONCE = 256


class FiringSummary(NamedTuple):
    """All that deSNN needs of the spikes, whatever its settings. Each is (trials, neurons)."""

    fired: Array
    rank: Array
    """How many earlier steps saw some neuron's first spike."""
    later_spikes: Array
    later_silences: Array

    @classmethod
    def of(cls, first: Array, counts: Array, steps: int) -> "FiringSummary":
        """From the step of each neuron's first spike (`steps` for none) and its spike count."""
        taken = np.zeros((len(first), steps + 1), bool)
        np.put_along_axis(taken, first, True, axis=1)
        rank = np.take_along_axis(np.cumsum(taken, axis=1) - 1, first, axis=1)
        return cls(counts > 0, rank, counts - 1, steps - first - counts)

    def weights(self, mod: float, drift_up: float, drift_down: float) -> Array:
        """The weights of each trial's output neuron."""
        drift = drift_up * self.later_spikes - drift_down * self.later_silences
        return np.where(self.fired, float(mod) ** self.rank + drift, 0).astype(np.float32)


class DeSNN(Readout):
    """One output neuron for each training trial; a new trial takes its neighbours' vote.

    The weight from a neuron is `mod` ^ (rank of its first spike, ties sharing a rank), plus
    `drift_up` for each later step with a spike, less `drift_down` for each without. It is 0 if the
    neuron never fires. Distances are Euclidean.
    """

    def __init__(
        self,
        *,
        mod: float = 0.4,
        drift_up: float = 0.002,
        drift_down: float = 0.004,
        n_neighbors: int = 13,
    ) -> None:
        self.mod = mod
        self.drift_up = drift_up
        self.drift_down = drift_down
        self.n_neighbors = n_neighbors

    def reduce(self, spikes: Spikes) -> Array:
        """The weights of each trial's output neuron, (trials, neurons)."""
        require(0 < self.mod <= 1, "mod", self.mod, "a number above 0 and up to 1")
        for name, drift in (("drift_up", self.drift_up), ("drift_down", self.drift_down)):
            require(0 <= drift < np.inf, name, drift, "a number from 0")
        summary = FiringSummary.of(spikes.first_steps(), spikes.counts()[..., 0], spikes.shape[2])
        return summary.weights(self.mod, self.drift_up, self.drift_down)

    def _learn(self, features: Array, codes: Array, groups: Array | None, classes: int) -> None:
        require_count("n_neighbors", self.n_neighbors)

    def _probabilities(self, features: Array) -> Array:
        count = min(self.n_neighbors, len(self.features_))
        nearest = [_nearest(block, self.features_, count) for block in _blocks(features)]
        votes = self.labels_[np.concatenate(nearest)]
        return np.asarray((votes[..., None] == self.classes_).mean(axis=1))


def _blocks(rows: Array) -> Iterator[Array]:
    return (part.astype(float) for part in np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1))


def _nearest(rows: Array, known: Array, count: int) -> Array:
    """The `count` of `known` nearest to each of `rows`. Among equals the earlier ones win.

    Products find them many times faster than differences, but would break ties at random. So they
    only make a shortlist.
    """
    rough = np.hstack([np.square(x).sum(axis=1) - 2 * (rows @ x.T) for x in _blocks(known)])
    rounding = 1e-9 * (np.abs(rough).max(axis=1) + np.square(rows).sum(axis=1))
    limits = np.partition(rough, count - 1, axis=1)[:, count - 1] + rounding
    nearest = np.empty((len(rows), count), np.intp)
    for row, listed, found in zip(rows, ~(rough > limits[:, None]), nearest, strict=True):
        distances = cdist(row[None], known[listed], "sqeuclidean")[0]
        found[:] = np.flatnonzero(listed)[np.argsort(distances, kind="stable")[:count]]
    return nearest
