"""The predictions of many deSNN settings from one set of spikes.

A trial's weights are M + s D, where M depends on `mod` alone, D on the ratio of the two drifts,
and s is their sum. So a squared distance is MM + 2 s MD + s^2 DD, whose three matrices serve every
size of drift, and one ranking of the neighbours serves every k.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from neuro.arrays import Array
from neuro.readouts.desnn import DeSNN, FiringSummary

_DISTANCES_AT_ONCE = 2**21
_NEGLIGIBLE = 1e-30


def desnn_evidence(
    readouts: Sequence[DeSNN], firing: FiringSummary, codes: Array, train: Array, test: Array
) -> Array:
    """What `predict_proba` of each readout gives, (readouts, test trials, classes)."""
    plan: dict[float, dict[float, dict[float, list[int]]]] = {}
    for index, readout in enumerate(readouts):
        size = readout.drift_up + readout.drift_down
        upward = round(readout.drift_up / size, 12) if size else 0.0
        plan.setdefault(upward, {}).setdefault(readout.mod, {}).setdefault(size, []).append(index)
    counts = np.minimum([readout.n_neighbors for readout in readouts], len(train))
    votes = np.eye(codes.max() + 1)[codes[train]]
    evidence = np.empty((len(readouts), len(test), votes.shape[1]))
    step = max(1, _DISTANCES_AT_ONCE // len(train))
    for start in range(0, len(test), step):
        rows = slice(start, start + step)
        ordered = FiringSummary(*(part[np.r_[train, test[rows]]] for part in firing))
        for members, distances in _distances(plan, ordered, len(train)):
            k = counts[members]
            nearest = np.argsort(distances, axis=1, kind="stable")[:, : k.max()]
            shares = votes[nearest].cumsum(axis=1)[:, k - 1] / k[:, None]
            evidence[members, rows] = shares.swapaxes(0, 1)
    return evidence


def _distances(
    plan: dict[float, dict[float, dict[float, list[int]]]], firing: FiringSummary, known: int
) -> Iterator[tuple[list[int], Array]]:
    """Readouts that differ only in k, with their distances to the first `known` trials."""
    never = firing.rank.max() + 1
    rank = np.where(firing.fired, firing.rank, never)
    for upward, mods in plan.items():
        drift = upward * firing.later_spikes - (1 - upward) * firing.later_silences
        drift *= firing.fired
        drift_term = _cross_term(drift, drift, known)
        for mod, sizes in mods.items():
            powers = np.append(float(mod) ** np.arange(never), 0)
            powers[powers < _NEGLIGIBLE] = 0  # subnormal numbers would slow the products
            order = powers.take(rank)
            order_term = _cross_term(order, order, known)
            mixed_term = _cross_term(order, drift, known)
            for size, members in sizes.items():
                yield members, order_term + size * (2 * mixed_term + size * drift_term)


def _cross_term(u: Array, v: Array, known: int) -> Array:
    """(u_i - u_j) . (v_i - v_j) for new i and known j, less u_i . v_i, which changes no ranking."""
    between = u[known:] @ v[:known].T
    mirrored = between if u is v else v[known:] @ u[:known].T
    return np.asarray(np.einsum("jn,jn->j", u[:known], v[:known]) - between - mirrored)
