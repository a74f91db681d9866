"""Encoders that spike when the signal changes by more than a threshold.

Each channel's threshold, `scale_`, is mean + `factor` x SD of its absolute changes in the training
data (Kumarasinghe et al. 2021). Unsigned, one line carries the events of both polarities, and the
decoder gives back the size of the change in place of the signal.
"""

import numpy as np
from scipy.signal import lfilter

from neuro.arrays import Array
from neuro.encoders.base import Encoder, centred_blocks, net_spikes
from neuro.settings import require, require_count


class _ChangeEncoder(Encoder):
    def __init__(self, *, factor: float = 0.5, signed: bool = True) -> None:
        self.factor = factor
        self.signed = signed

    def _check_settings(self) -> None:
        require(0 <= self.factor < np.inf, "factor", self.factor, "a number from 0")

    def _fit_scale(self, X: Array) -> Array:
        require(X.shape[2] > 1, "The shape of X", X.shape, "at least 2 samples a trial")
        total, squares = np.zeros((2, X.shape[1]))
        for block in centred_blocks(X):
            change = np.abs(self._change(block)[..., 1:])
            total += change.sum(axis=(0, 2))
            squares += np.square(change).sum(axis=(0, 2))
        count = len(X) * (X.shape[2] - 1)
        mean = total / count
        threshold: Array = mean + self.factor * np.sqrt(np.maximum(squares / count - mean**2, 0))
        return threshold

    def _change(self, signal: Array) -> Array:
        return np.diff(signal, prepend=signal[..., :1])

    def _encode(self, scaled: Array) -> Array:
        change = self._change(scaled)
        return self._lines(change > 1, change < -1)

    def _lines(self, up: Array, down: Array) -> Array:
        return np.concatenate([up, down], axis=-2) if self.signed else up | down

    def _target(self, scaled: Array) -> Array:
        return scaled if self.signed else np.abs(self._change(scaled))

    def _decode(self, spikes: Array) -> Array:
        if not self.signed:
            return spikes
        signal = self._integrate(net_spikes(spikes))
        centred: Array = signal - signal.mean(axis=2, keepdims=True)
        return centred

    def _integrate(self, changes: Array) -> Array:
        return np.cumsum(changes, axis=2)


class TBR(_ChangeEncoder):
    """Threshold-based representation: a spike where |x[t] - x[t-1]| exceeds the threshold."""

    def transform_chunk(self, chunk: Array, previous: Array | None = None) -> Array:
        """Encode part of a stream, (channels, times), as (lines, times).

        `previous` is the sample before the chunk, (channels,), or None at the start. The chunks'
        spikes, joined, are those of `transform`.
        """
        before = chunk[:, :1] if previous is None else previous[:, None]
        change = self._scaled(np.diff(chunk.astype(np.float64), prepend=before))
        return self._lines(change > 1, change < -1)


class StepForward(_ChangeEncoder):
    """A baseline follows the signal, one threshold for each spike.

    This is Formula 1 of Crook-Rumsey et al. (2022), who call it TBR.
    """

    def _encode(self, scaled: Array) -> Array:
        by_time = np.ascontiguousarray(scaled.transpose(2, 0, 1))
        baseline = by_time[0].copy()
        up, down = np.zeros((2, *by_time.shape), bool)
        for step, sample in enumerate(by_time):
            gap = sample - baseline
            up[step], down[step] = gap >= 1, gap <= -1
            baseline += up[step]
            baseline -= down[step]
        return self._lines(up.transpose(1, 2, 0), down.transpose(1, 2, 0))


class MovingWindow(_ChangeEncoder):
    """A spike where the signal is a threshold away from the mean of its last `window` samples."""

    def __init__(self, *, factor: float = 0.5, window: int = 8, signed: bool = True) -> None:
        super().__init__(factor=factor, signed=signed)
        self.window = window

    def _check_settings(self) -> None:
        super()._check_settings()
        require_count("window", self.window)

    def _change(self, signal: Array) -> Array:
        change: Array = lfilter(self._taps(), 1, signal - signal[..., :1])
        return change

    def _integrate(self, changes: Array) -> Array:
        signal: Array = lfilter([1.0], self._taps(), changes)
        return signal

    def _taps(self) -> Array:
        return np.append(1, np.full(self.window, -1 / self.window))
