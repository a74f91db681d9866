"""Decoding chunk by chunk."""

import warnings

import numpy as np

from neuro.arrays import Array
from neuro.backends.fused.stream import Stream
from neuro.errors import NeuroWarning
from neuro.models.bisnn.front_end import FrontEnd, FrontEndStream
from neuro.models.bisnn.output import Output, OutputStream
from neuro.network import Network


def held(values: Array, before: Array, stride: int, phase: int, samples: int) -> Array:
    """Steps' `values` at the input's rate: each holds from the last sample of its step.

    `phase` samples of the first step came earlier, and `before` is the value until it completes.
    """
    repeated = np.concatenate([before[:, None], values], axis=1).repeat(stride, axis=1)
    return np.asarray(repeated[:, phase + 1 : phase + samples + 1])


class LiveDecoder:
    """All the state of a decoder between two chunks. It does not grow with time."""

    def __init__(self, front_end: FrontEnd, network: Network, output: Output) -> None:
        self.front_end = FrontEndStream(front_end)
        self.network = Stream(network)
        self.output = OutputStream(output)
        self.stride = front_end.bands.stride
        self.latest = output.initial
        self.phase = 0
        self.in_gap = False

    def __call__(self, chunk: Array) -> Array:
        """Float64 (channels, times) to (targets, times)."""
        samples, before = chunk.shape[1], self.latest
        if not samples:
            return np.empty((len(before), 0))
        complete = np.count_nonzero(np.isfinite(chunk)) == chunk.size
        if not (complete or self.in_gap):
            warnings.warn(
                "Samples are missing (NaN or infinite). Decoding goes on without them.",
                NeuroWarning,
                stacklevel=3,
            )
        self.in_gap = not complete
        spikes = self.front_end(chunk)
        values = np.empty((len(before), 0))
        if spikes.shape[1]:
            values = self.output(self.network.step({"eeg": spikes})["span"])
            self.latest = values[:, -1]
        phase, self.phase = self.phase, (self.phase + samples) % self.stride
        return held(values, before, self.stride, phase, samples)
