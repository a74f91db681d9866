"""Readouts that are linear in spike counts, or in their logarithms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import softmax

from neuro.arrays import Array
from neuro.errors import InputError
from neuro.network import Spikes
from neuro.readouts.base import Readout
from neuro.readouts.ridge import fit_stack
from neuro.settings import require_count


class _LinearReadout(Readout):
    """Probabilities are ``softmax(features @ weights_ + intercept_)``."""

    learned = ("weights_", "intercept_", "shares_", "correlations_", "penalties_")

    def _blocks(self, features: Array) -> list[Array]:
        return [features]

    def _learn(self, features: Array, codes: Array, groups: Array | None, classes: int) -> None:
        stack = fit_stack(self._blocks(features), codes, groups, classes)
        self.weights_, self.intercept_, self.shares_, self.correlations_, self.penalties_ = stack

    def _probabilities(self, features: Array) -> Array:
        # Unlike a matrix product, this sums in one order whatever the batch.
        odds = np.einsum("tf,cf->tc", features.astype(float), self.weights_.T.copy())
        return np.asarray(softmax(odds + self.intercept_, axis=1))


class CountReadout(_LinearReadout):
    """Ridge on each neuron's spike counts in `bins` stretches of time.

    Inner cross-validation chooses the penalty and calibrates the probabilities, which take the
    classes to be equally likely.
    """

    def __init__(self, *, bins: int = 8) -> None:
        self.bins = bins

    def reduce(self, spikes: Spikes) -> Array:
        """Counts, (trials, neurons x bins)."""
        require_count("bins", self.bins)
        counts = spikes.counts(min(self.bins, spikes.shape[2]))
        return counts.reshape(len(counts), -1).astype(np.float32)


class ViewReadout(_LinearReadout):
    """The readout of the preset "auto": a ridge for each view's neurons, stacked.

    The neurons of view 0 carry a waveform. Their counts in `bins` stretches of time are multiplied
    by `pooling`, (components, neurons of view 0). Those of each later view carry the power in a
    band, and give log(count + `floor`).

    Args:
        names: The name of each view.
        views: The view of each neuron.
    """

    def __init__(
        self, *, names: Sequence[str], views: Array, pooling: Array, bins: int, floor: float
    ) -> None:
        self.names = names
        self.views = views
        self.pooling = pooling
        self.bins = bins
        self.floor = floor

    def reduce(self, spikes: Spikes) -> Array:
        """The pooled waveform by component and bin, then log counts by view and neuron."""
        if spikes.shape[1] != len(self.views):
            raise InputError(
                f"The spikes have shape {spikes.shape}, but the readout is for {len(self.views)} "
                "neurons. Give spikes of the model's own network."
            )
        counts = spikes.counts(self.bins)
        waveform, power = np.split(np.argsort(self.views, kind="stable"), [self.pooling.shape[1]])
        pooled = (self.pooling @ counts[:, waveform].astype(float)).reshape(len(counts), -1)
        logs = np.log(counts.sum(axis=2)[:, power] + self.floor)
        return np.concatenate([pooled, logs], axis=1, dtype=np.float32)

    def summary(self) -> dict[str, Any]:
        """Each view's share of the decision, inner correlation with the classes, and penalty."""
        rows = zip(self.names, self.shares_, self.correlations_, self.penalties_, strict=True)
        return {
            "views": {
                name: {"share": float(share), "correlation": float(r), "penalty": float(penalty)}
                for name, share, r, penalty in rows
            }
        }

    def _blocks(self, features: Array) -> list[Array]:
        widths = np.bincount(self.views, minlength=len(self.names))
        widths[0] = len(self.pooling) * self.bins
        return np.split(features, np.cumsum(widths)[:-1], axis=1)
