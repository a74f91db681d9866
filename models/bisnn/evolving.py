"""The paper's readout: an eSPANNet learns the targets' spike trains."""

from typing import Any

import numpy as np

from neuro.arrays import Array
from neuro.encoders import TBR
from neuro.encoders.level import sigma_delta
from neuro.models.bisnn.output import Members, Output
from neuro.models.espannet import ESPANNet
from neuro.models.span import alpha_area, alpha_sections

_EXAMPLE_SECONDS = 10.0  # about one grasp and lift
_EPOCHS = 15
_ACTIVITY_SECONDS = 0.1
_SIGNED_THRESHOLD = 0.25  # standard deviations


class EvolvingReadout:
    """Encodes each target by its threshold, and decodes from that threshold and its initial value.

    A spike of a population stands for one threshold times an alpha kernel, added to the initial
    value. Unsigned, as in the paper, a target spikes when it changes by more than the threshold,
    either way. Signed, its initial value is its mean, and two populations fire as often as it takes
    to build the signal above and below that.
    """

    def __init__(self, *, signed: bool, **settings: Any) -> None:
        self.signed = signed
        self.net = ESPANNet(epochs=_EPOCHS, **settings)
        self.threshold: Array = np.zeros(0)
        self.initial: Array = np.zeros(0)

    def learn(self, recordings: list[tuple[Array, Array]]) -> Members:
        """Grow on more recordings: spikes (inputs, steps) and targets (targets, steps)."""
        targets = [_filled(target) for _, target in recordings]
        if not len(self.threshold):
            joined = np.hstack(targets)
            if self.signed:
                self.initial = joined.mean(axis=1)
                self.threshold = _SIGNED_THRESHOLD * joined.std(axis=1)
            else:
                self.initial, self.threshold = joined[:, 0], TBR().fit(joined[None]).scale_
        for (inputs, _), target in zip(recordings, targets, strict=True):
            desired = self._encode(target)
            count = max(1, round(inputs.shape[1] * self.net.dt / _EXAMPLE_SECONDS))
            for example in zip(
                np.array_split(inputs, count, axis=1),
                np.array_split(desired, count, axis=1),
                strict=True,
            ):
                self.net.partial_fit(*example)
        return self._members()

    def state(self) -> dict[str, Any]:
        """What `learn` needs to go on after loading."""
        net = self.net
        return {
            "threshold": self.threshold,
            "initial": self.initial,
            "weights": net.weights_,
            "population": net.population_,
            "ages": net.ages_,
            "scores": net.scores_,
            "examples": [list(example) for example in net.examples_],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take up where `state` was made."""
        net = self.net
        self.threshold, self.initial = state["threshold"], state["initial"]
        net.weights_, net.population_ = state["weights"], state["population"]
        net.ages_, net.scores_ = state["ages"], state["scores"]
        net.examples_ = [(inputs, desired) for inputs, desired in state["examples"]]
        net.n_populations_ = len(self.threshold) * (1 + self.signed)

    def _encode(self, target: Array) -> Array:
        threshold = np.where(self.threshold > 0, self.threshold, np.inf)[:, None]
        if not self.signed:
            return np.asarray(np.abs(np.diff(target, prepend=target[:, :1])) > threshold)
        area = alpha_area(_ACTIVITY_SECONDS, self.net.dt)
        pulses = sigma_delta((target - self.initial[:, None]) / (threshold * area))
        return np.vstack([pulses > 0, pulses < 0])

    def _members(self) -> Members:
        net, targets = self.net, len(self.threshold)
        weights, voters = net.weights_[net.selected_], net.population_[net.selected_]
        target = voters % targets
        validation = np.bincount(target, net.scores_[net.selected_], targets)
        validation = validation / np.bincount(target, minlength=targets).clip(1)
        if not len(weights):  # no target ever moved, but a population needs a neuron
            weights, voters, target = np.zeros((1, weights.shape[1])), np.full(1, -1), np.zeros(1)
        steps = np.append(self.threshold, -self.threshold) if self.signed else self.threshold
        output = Output(
            kernels=alpha_sections(_ACTIVITY_SECONDS, net.dt)[None],
            weights=steps[None] / max(1, net.vote_window()),  # a majority lasts for its window
            target=np.arange(len(steps)) % targets,
            initial=self.initial,
            limits=np.repeat([[-np.inf], [np.inf]], targets, axis=1),
            voters=voters,
            window=net.vote_window(),
        )
        return Members(weights, np.zeros(len(weights)), target.astype(int), output, validation)


def _filled(targets: Array) -> Array:
    """Missing values bridged by straight lines."""
    steps = np.arange(targets.shape[1])
    rows = zip(targets, np.isfinite(targets), strict=True)
    return np.array([np.interp(steps, steps[known], row[known]) for row, known in rows])
