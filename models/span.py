"""The spike pattern association neuron (SPAN) and its learning rule.

Equation numbers are those of Kumarasinghe, Kasabov and Taylor (2021). Spike trains are boolean
(neurons, steps) arrays, and times are in seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve, sosfilt

from neuro.arrays import Array
from neuro.backends.simulation import simulate
from neuro.errors import InputError
from neuro.models.synapses import static
from neuro.network import Network, Population, Projection, SpikeSource
from neuro.settings import require, require_count

__all__ = ["SpanLayer", "alpha", "alpha_filter", "alpha_overlap", "span"]

_KERNEL_REACH = 15  # time constants; the overlap has fallen to 5e-6 of its peak by then


def span(name: str, size: int, *, tau: float, dt: float) -> Population:
    """Neurons whose potential is the weighted sum of alpha kernels of their input (equation 10).

    A spike of weight w adds w * alpha(t) to v, exactly at every step. The neuron fires when v
    exceeds 1 (equation 11), and v then returns to 0. Two stages of equal decay make the kernel, so
    this is the current-based LIF neuron that chips have.
    """
    kept = np.exp(-dt / tau)
    return Population(
        name,
        size,
        """
        dv/dt = (gain * I - decay * v) / dt : 1
        dI/dt = -decay * I / dt : 1
        """,
        threshold="v > 1",
        reset="v = 0",
        method="euler",
        parameters={"decay": 1 - kept, "gain": alpha(np.array(dt), tau)},
    )


def alpha(time: Array, tau: float) -> Array:
    """The kernel (t / tau) exp(1 - t / tau), 0 before t = 0 and 1 at t = tau (equation 9)."""
    since = np.maximum(time, 0) / tau
    return np.asarray(since * np.exp(1 - since))


def alpha_area(tau: float, dt: float) -> float:
    """The sum of the alpha kernel over all steps."""
    return float(alpha(np.array(dt), tau) / (1 - np.exp(-dt / tau)) ** 2)


def alpha_sections(tau: float, dt: float) -> Array:
    """The alpha kernel as a filter of one second-order section."""
    kept = np.exp(-dt / tau)
    return np.array([[0, alpha(np.array(dt), tau), 0, 1, -2 * kept, kept**2]])


def alpha_filter(spikes: Array, tau: float, dt: float) -> Array:
    """`spikes` convolved with the alpha kernel along the last axis (equation 8)."""
    return np.asarray(sosfilt(alpha_sections(tau, dt), spikes))


def alpha_overlap(gap: Array, tau: float) -> Array:
    """The integral of the product of two alpha kernels `gap` apart.

    It is (e / 2)^2 (|gap| + tau) exp(-|gap| / tau). Equation 12 prints the factor as e^2 / tau.
    """
    return np.asarray((np.e / 2) ** 2 * (np.abs(gap) + tau) * np.exp(-np.abs(gap) / tau))


def summed_overlaps(spikes: Array, tau: float, dt: float) -> Array:
    """For each train and step, the sum of `alpha_overlap` over the train's spikes.

    Equation 12 is then `summed_overlaps(inputs) @ (desired - actual)` times a learning rate.
    """
    reach = int(np.ceil(_KERNEL_REACH * tau / dt))
    kernel = alpha_overlap(np.arange(-reach, reach + 1) * dt, tau)
    return np.asarray(fftconvolve(spikes.astype(float), kernel[None], "same", axes=1))


def check_trains(spikes: Array, name: str, neurons: int | None = None) -> Array:
    """`spikes` as a boolean (neurons, steps) array."""
    trains = np.asarray(spikes)
    if trains.ndim != 2 or trains.size == 0 or neurons not in (None, len(trains)):
        raise InputError(f"{name} has shape {trains.shape}. Give ({neurons or 'trains'}, steps).")
    if trains.dtype != bool and not np.isin(trains, (0, 1)).all():
        raise InputError(f"{name} holds values other than 0 and 1. Encode it as spikes first.")
    return trains.astype(bool, copy=False)


def synapses_of(weights: Array, name: str, source: str) -> Projection:
    """The non-zero ones of `weights`, (neurons, inputs), as synapses onto "span"."""
    pre, post = np.nonzero(weights.T)
    if not len(pre):  # a projection needs a synapse
        pre = post = np.zeros(1, int)
    return static(name, source, "span", pre, post, weights[post, pre])


@dataclass(frozen=True, kw_only=True)
class SpanLayer:
    """Runs and trains SPAN neurons that share their input. Weights are (neurons, inputs)."""

    tau: float = 0.005
    dt: float = 0.001
    backend: str = "auto"

    def __post_init__(self) -> None:
        require(0 < self.dt < np.inf, "dt", self.dt, "a positive number of seconds")
        require(0 < self.tau < np.inf, "tau", self.tau, "a positive number of seconds")

    def network(self, weights: Array) -> Network:
        """The population "span", fed by the spike source "input"."""
        return Network(
            [span("span", len(weights), tau=self.tau, dt=self.dt)],
            [synapses_of(weights, "readout", "input")],
            [SpikeSource("input", weights.shape[1])],
            dt=self.dt,
        )

    def run(self, weights: Array, inputs: Array) -> Array:
        """The neurons' spikes."""
        inputs = check_trains(inputs, "inputs", weights.shape[1])
        run = simulate(self.network(weights), inputs={"input": inputs[None]}, backend=self.backend)
        return np.asarray(run.trains["span"].dense()[0])

    def train(
        self,
        inputs: Array,
        desired: Array,
        *,
        clusters: Sequence[Array] | None = None,
        epochs: int = 200,
        rate: float = 1.0,
    ) -> Array:
        """Weights that turn `inputs` into the `desired` trains, by equation 12 from weights of 0.

        `clusters` are arrays of input indices, by default one of all inputs. There is a neuron for
        each cluster and train, in that order, which sees only its cluster. A neuron's first update
        raises its potential to at most `rate`, and its learning rate shrinks whenever its error
        grows. The error is the integral of the squared difference between the convolved trains;
        the weights of the epoch where it was least are returned.
        """
        inputs, desired = check_trains(inputs, "inputs"), check_trains(desired, "desired")
        steps = inputs.shape[1]
        require(desired.shape[1] == steps, "The shape of desired", desired.shape, f"{steps} steps")
        require_count("epochs", epochs)
        require(0 < rate < np.inf, "rate", rate, "a positive number")
        groups = [np.arange(len(inputs))] if clusters is None else clusters
        overlaps = [summed_overlaps(inputs[group], self.tau, self.dt) for group in groups]
        wanted = np.tile(desired, (len(groups), 1)).astype(float)

        def change(missing: Array) -> Array:
            total = np.zeros((len(groups), len(desired), len(inputs)))
            for index, rows in enumerate(np.split(missing, len(groups))):
                total[index][:, groups[index]] = rows @ overlaps[index].T
            return total.reshape(len(wanted), -1)

        first = change(wanted)
        peak = alpha_filter(first @ inputs, self.tau, self.dt).max(axis=1)
        rates = rate / np.where(peak > 0, peak, np.inf)
        weights = rates[:, None] * first
        best = weights.copy()
        least, previous = np.full((2, len(wanted)), np.inf)
        for _ in range(epochs):
            missing = wanted - self.run(weights, inputs)
            error = np.square(alpha_filter(missing, self.tau, self.dt)).sum(axis=1)
            best[error < least] = weights[error < least]
            least = np.minimum(least, error)
            if not missing.any():
                break
            rates[error > previous] *= 0.9
            previous = error
            weights += rates[:, None] * change(missing)
        return np.asarray(best)
