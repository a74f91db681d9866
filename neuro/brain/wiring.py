"""Small-world wiring by distance. Memory grows with the synapses, never with neurons squared."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from neuro.arrays import Array

_SLACK = 1 + 1e-9  # keeps grid points that lie exactly at the radius


def small_world(positions: Array, radius: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Join neurons d <= `radius` apart with probability exp(-(d / radius)^2), each way on its own.

    Returns the source and the target of each synapse, in order of source and then target.
    """
    pairs = KDTree(positions).query_pairs(radius * _SLACK, output_type="ndarray")
    # The order of the tree's pairs is not promised, and the draws must not depend on it.
    first, second = np.divmod(np.sort(pairs[:, 0] * len(positions) + pairs[:, 1]), len(positions))
    chance = _chance(sum(np.square(axis[first] - axis[second]) for axis in positions.T), radius)
    forward, backward = rng.random((2, len(chance))) < chance
    pre = np.concatenate([first[forward], second[backward]])
    post = np.concatenate([second[forward], first[backward]])
    pre, post = np.divmod(np.sort(pre * len(positions) + post), len(positions))
    return pre.astype(np.int32), post.astype(np.int32)


def entry_neurons(positions: Array, electrodes: Array) -> Array:
    """The neuron nearest to each electrode."""
    points, which = np.unique(electrodes, axis=0, return_inverse=True)  # many lines share one
    nearest = np.array([np.square(positions - point).sum(axis=1).argmin() for point in points])
    return np.asarray(nearest[which.ravel()])


def input_wiring(
    positions: Array, electrodes: Array, radius: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Join each electrode to its entry neuron and, by the small-world rule, to those around it.

    Returns the electrode and the neuron of each synapse.
    """
    entries = positions[entry_neurons(positions, electrodes)]
    near = KDTree(positions).query_ball_point(entries, radius * _SLACK, return_sorted=True)
    electrode = np.repeat(np.arange(len(entries)), [len(neurons) for neurons in near])
    neuron = np.concatenate(near)
    chance = _chance(np.square(positions[neuron] - entries[electrode]).sum(axis=1), radius)
    kept = rng.random(len(chance)) < chance
    return electrode[kept], neuron[kept]


def balanced_wiring(
    positions: Array, electrodes: Array, fan_in: int, reach: float, rng: np.random.Generator
) -> Array:
    """Draw `fan_in` electrodes for each neuron, (neurons, fan_in), the nearer the likelier.

    Chances fall off as a Gaussian with an SD of `reach`, and are then evened out (Sinkhorn's
    scaling), so that every electrode reaches about as many neurons and deep neurons get input too.
    """
    chance = np.exp(-cdist(positions, electrodes, "sqeuclidean") / (2 * reach**2)) + 1e-100
    for _ in range(20):
        chance /= chance.sum(axis=0)
        chance /= chance.sum(axis=1, keepdims=True)
    keys = np.log(chance) + rng.gumbel(size=chance.shape)
    return np.sort(np.argsort(-keys, axis=1)[:, :fan_in], axis=1)


def _chance(squared_distance: Array | int, radius: float) -> Array:
    return np.asarray(np.exp(-squared_distance / radius**2))
