"""Causal filters that keep their state, and the band signals that a decoder makes with them.

Work is done in blocks of one network step, by the same operations however the signal is cut into
chunks. The results of any two ways of cutting it are therefore equal to the last bit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import butter, sosfilt

from neuro.arrays import Array

SLOW_LIMIT = 4.0
"""A band that ends at or below this many Hz is used as a waveform, any other as an amplitude."""

_SUM = [1.0, 0, 0, 1, -1, 0]
_LARGEST_CHANGE = 1e100  # anything larger would overflow the filters


class BlockFilter:
    """Several filters of second-order sections on the same channels, one matrix product a block.

    For the few samples of a live chunk, this takes a fraction of the time of one `sosfilt` call.
    """

    def __init__(self, filters: Sequence[Array], block: int, channels: int) -> None:
        from_input, from_state, to_state, carried = [], [], [], []
        for sections in filters:
            # The filter is linear, so its matrix is its response to each sample and state alone.
            basis = np.eye(block + 2 * len(sections))
            start = basis[block:].reshape(len(sections), 2, -1)
            output, end = sosfilt(sections, basis[:block], axis=0, zi=start)
            end = end.reshape(-1, len(basis))
            from_input.append(output[:, :block])
            from_state.append(output[:, block:])
            to_state.append(end[:, :block])
            carried.append(end[:, block:])
        self.matrix = np.block(
            [
                [np.vstack(from_input), block_diag(*from_state)],
                [np.vstack(to_state), block_diag(*carried)],
            ]
        )
        self.held = np.zeros((self.matrix.shape[1], channels))
        self.shape = (len(filters), block, channels)

    def __call__(self, samples: Array) -> Array:
        """The next (block, channels) samples through each filter: (filters, block, channels)."""
        filters, block, _ = self.shape
        self.held[:block] = samples
        result = self.matrix @ self.held
        self.held[block:] = result[filters * block :]
        return np.asarray(result[: filters * block].reshape(self.shape))


@dataclass(frozen=True, eq=False)
class Bands:
    """How a signal at `sfreq` becomes one value for each band, channel and `stride` samples.

    Each band of `edges`, (bands, 2) in Hz, passes a Butterworth filter of order 4 and its spatial
    filter in `mixing`, (bands, channels, channels). Amplitudes are then rectified. All are averaged
    over the stride, and smoothed with the time constant `smoothing` in seconds if that is not 0.
    """

    sfreq: float
    stride: int
    edges: Array
    mixing: Array
    smoothing: float

    @property
    def dt(self) -> float:
        """Seconds a step."""
        return self.stride / self.sfreq

    @property
    def slow(self) -> Array:
        """Whether each band is used as a waveform."""
        return np.asarray(self.edges[:, 1] <= SLOW_LIMIT)

    def filters(self) -> list[Array]:
        """Each band's filter, for the output of `changes`."""
        return [
            np.vstack([_SUM, butter(2, band, "bandpass", fs=self.sfreq, output="sos")])
            for band in self.edges
        ]

    def transform(self, signal: Array) -> Array:
        """(channels, times) to (steps, bands, channels), starting from rest."""
        return BandStream(self)(signal)


def changes(signal: Array, before: Array | float = np.nan) -> Array:
    """The differences along (times, channels), with 0 wherever a sample is missing.

    Their running sum is the signal without its offset, held through a gap and with no jump after
    it, so neither makes a filter ring.
    """
    change = np.empty(signal.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        np.subtract(signal[0], before, out=change[0])
        np.subtract(signal[1:], signal[:-1], out=change[1:])
    change[~(np.abs(change) < _LARGEST_CHANGE)] = 0
    return change


class BandStream:
    """`Bands` on a stream. A step is complete with its last sample, and uses none after it."""

    def __init__(self, bands: Bands) -> None:
        count, channels, _ = bands.mixing.shape
        self.bands = bands
        self.filter = BlockFilter(bands.filters(), bands.stride, channels)
        self.last: Array | float = np.nan
        self.waiting = np.empty((0, channels))
        self.level = np.zeros((count, channels))
        self.rectified = ~bands.slow[:, None, None]
        self.kept = np.exp(-bands.dt / bands.smoothing) if bands.smoothing else 0.0
        self.average = np.full(bands.stride, (1 - self.kept) / bands.stride)

    def __call__(self, chunk: Array) -> Array:
        """The steps that the float64 (channels, times) `chunk` completes."""
        stride = self.bands.stride
        pending = changes(chunk.T, self.last)
        self.last = chunk[:, -1].copy()
        if len(self.waiting):
            pending = np.concatenate([self.waiting, pending])
        levels = np.empty((len(pending) // stride, *self.level.shape))
        for step in range(len(levels)):
            block = pending[step * stride : (step + 1) * stride]
            filtered = self.filter(block) @ self.bands.mixing
            # With no signal at all the levels stand: falling power would read as movement.
            if np.count_nonzero(block):
                np.abs(filtered, out=filtered, where=self.rectified)
                self.level *= self.kept
                self.level += self.average @ filtered
            levels[step] = self.level
        self.waiting = pending[len(levels) * stride :].copy()
        return levels
