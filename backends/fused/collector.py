"""Joining the spikes of batches that threads finish in any order."""

import threading

import numpy as np

from neuro.arrays import Array
from neuro.network import Spikes

# Room that is never written takes no memory, so a generous guess costs less than a second copy.
_SPARE = 1.25


class Collector:
    """One population's spikes. Batches join one array as they come, so none is held twice."""

    def __init__(self, trials: int, neurons: int, steps: int) -> None:
        self.shape = (trials, neurons, steps)
        self.counts = np.empty((trials, steps), np.int32)
        """The spikes of each trial and step, for the threads to fill in."""
        self._neurons = np.empty(0, np.int32)
        self._filled = self._next_trial = 0
        self._waiting: dict[int, tuple[int, list[Array]]] = {}
        self._lock = threading.Lock()

    def add(self, trials: range, pieces: list[Array]) -> None:
        """Take the neurons that fired in `trials`, in order of trial and step."""
        with self._lock:
            self._waiting[trials.start] = trials.stop, pieces
            while self._next_trial in self._waiting:
                self._next_trial, pieces = self._waiting.pop(self._next_trial)
                self._append(pieces)

    def spikes(self) -> Spikes:
        """All spikes, once every batch is in."""
        bounds = np.zeros(self.counts.size + 1, np.int64)
        np.cumsum(self.counts, out=bounds[1:])
        return Spikes(self.shape, self._neurons[: self._filled], bounds)

    def _append(self, pieces: list[Array]) -> None:
        stop = self._filled + sum(map(len, pieces))
        if stop > len(self._neurons):
            scale = self.shape[0] / self._next_trial
            larger = np.empty(int(stop * scale * (_SPARE if scale > 1 else 1)), np.int32)
            larger[: self._filled] = self._neurons[: self._filled]
            self._neurons = larger
        np.concatenate(pieces, out=self._neurons[self._filled : stop])
        self._filled = stop
