"""Readouts that are linear in their features."""

import numpy as np
from scipy.special import softmax

from neuro.arrays import Array
from neuro.network import Spikes
from neuro.readouts.base import Readout
from neuro.readouts.discriminants import ridge
from neuro.readouts.stacking import Expert, fit_stack
from neuro.settings import require_count


class LinearReadout(Readout):
    """Probabilities are ``softmax(features @ weights_ + intercept_)``."""

    learned = ("weights_", "intercept_", "shares_", "correlations_")

    def _experts(self) -> list[Expert]:
        return [Expert(ridge, slice(None))]

    def _learn(self, features: Array, codes: Array, groups: Array | None, classes: int) -> None:
        stack = fit_stack(features, self._experts(), codes, groups, classes)
        self.weights_, self.intercept_, self.shares_, self.correlations_ = stack

    def _probabilities(self, features: Array) -> Array:
        # Unlike a matrix product, this sums in one order whatever the batch.
        odds = np.einsum("tf,cf->tc", features.astype(float), self.weights_.T.copy())
        return np.asarray(softmax(odds + self.intercept_, axis=1))


class CountReadout(LinearReadout):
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
