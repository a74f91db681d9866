"""Ridge classifiers on blocks of features, weighted by how well each predicts held-out trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from neuro.arrays import Array

PENALTIES = np.array([0.3, 1, 3, 10, 30, 100])
"""In units of a block's variance, summed over its features."""
_FOLDS = 5
_LARGEST_EXACT_SIDE = 2000
_LARGEST_EXACT_SIZE = 2**25
_KRYLOV_STEPS = 40


class Stack(NamedTuple):
    """Log odds are ``features @ weights + intercept``. The other fields have a value a block."""

    weights: Array
    intercept: Array
    shares: Array
    correlations: Array
    penalties: Array


def fit_stack(blocks: Sequence[Array], codes: Array, groups: Array | None, classes: int) -> Stack:
    """Fit each (trials, features) block alone, then add up their standardised scores.

    A block takes the penalty whose held-out scores correlate best with the classes, and a share in
    proportion to r^2 / (1 - r^2). That is steadier on a few dozen trials than regressing on the
    scores, or keeping the best block. The sum is calibrated for equally likely classes.
    """
    members = np.eye(classes)[codes]
    folds = inner_folds(codes, groups)
    fits = [_fit_block(block, members, folds) for block in blocks]
    correlations = np.array([fit.correlation for fit in fits])
    evidence = np.square(correlations.clip(1e-3, 0.999))
    shares = evidence / (1 - evidence)
    shares /= shares.sum()
    pairs = list(zip(shares, fits, strict=True))
    gain, bias = _calibrate(np.sum([share * fit.held_out for share, fit in pairs], axis=0), members)
    return Stack(
        gain * np.concatenate([share * fit.weights for share, fit in pairs]),
        gain * np.sum([share * fit.intercept for share, fit in pairs], axis=0) + bias,
        shares,
        correlations,
        np.array([fit.penalty for fit in fits]),
    )


def inner_folds(codes: Array, groups: Array | None) -> Array:
    """Each trial's fold. Groups stay whole, unless some class is in one group only."""
    if groups is not None:
        units = np.unique(groups, return_inverse=True)[1]
        if all(len(np.unique(units[codes == code])) > 1 for code in np.unique(codes)):
            mean_code = np.bincount(units, codes) / np.bincount(units)
            return np.asarray(np.argsort(np.argsort(mean_code, kind="stable"))[units] % _FOLDS)
    # Neighbouring trials are alike, so each class is cut into runs and not dealt out.
    folds = np.empty(len(codes), np.intp)
    for code in np.unique(codes):
        trials = np.flatnonzero(codes == code)
        folds[trials] = np.arange(len(trials)) * _FOLDS // len(trials)
    return folds


def ridge_path(block: Array, members: Array, rows: Array) -> tuple[Array, Array]:
    """Shrunken discriminants of the trials `rows`, (S + penalty)^-1 (class mean - mean).

    Returns weights (penalties, features, classes) and intercepts (penalties, classes).
    """
    trials = len(rows)
    counts = members[rows].sum(axis=0)
    targets = members[rows] * trials / np.maximum(counts, 1) - (counts > 0)
    chunks = np.array_split(rows, trials * block.shape[1] // 2**22 + 1)
    mean = np.sum([block[chunk].sum(axis=0, dtype=float) for chunk in chunks], axis=0) / trials
    variance = sum(np.square(block[chunk] - mean).sum() for chunk in chunks) / trials
    penalties = PENALTIES * (variance or 1.0)
    side, size = min(trials, block.shape[1]), trials * block.shape[1]
    if side <= _LARGEST_EXACT_SIDE and size <= _LARGEST_EXACT_SIZE:
        weights = _solve(block[rows] - mean, targets, penalties)
    else:
        basis, reduced = _krylov(block, rows, targets)
        weights = basis @ _solve(reduced, targets, penalties)
    return weights, -(mean @ weights)


class _BlockFit(NamedTuple):
    weights: Array
    intercept: Array
    held_out: Array
    correlation: float
    penalty: float


def _fit_block(block: Array, members: Array, folds: Array) -> _BlockFit:
    held_out = np.zeros((len(PENALTIES), *members.shape))
    for fold in np.unique(folds) if folds.any() else ():
        weights, intercepts = ridge_path(block, members, np.flatnonzero(folds != fold))
        tested = np.flatnonzero(folds == fold)
        for chunk in np.array_split(tested, len(tested) // 512 + 1):
            held_out[:, chunk] = block[chunk].astype(float) @ weights + intercepts[:, None]
    # Scaled by the root of its frequency, each class counts as its trials do in a regression.
    root = np.sqrt(members.mean(axis=0))
    truth = (members - root**2) / np.where(root > 0, root, 1)
    scores = (held_out - held_out.mean(axis=1, keepdims=True)) * root
    lengths = np.linalg.norm(scores, axis=(1, 2))
    correlations = (scores * truth).sum(axis=(1, 2)) / (lengths * np.linalg.norm(truth) + 1e-300)
    best = correlations.argmax()
    spread = lengths[best] / np.sqrt(len(members)) or 1.0
    weights, intercepts = ridge_path(block, members, np.arange(len(block)))
    scaled = (part[best] / spread for part in (weights, intercepts, held_out))
    return _BlockFit(next(scaled), next(scaled), next(scaled), correlations[best], PENALTIES[best])


def _solve(centred: Array, targets: Array, penalties: Array) -> Array:
    """Ridge weights for each penalty, by one eigendecomposition of the smaller Gram matrix."""
    wide = centred.shape[1] > len(centred)
    values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    projected = vectors.T @ (targets if wide else centred.T @ targets)
    solved = vectors @ (projected / (values + penalties[:, None])[..., None])
    return np.asarray(centred.T @ solved if wide else solved)


def _krylov(block: Array, rows: Array, targets: Array) -> tuple[Array, Array]:
    """The subspace that conjugate gradients search, and the centred trials `rows` within it.

    It serves every penalty, and needs neither a Gram matrix nor a copy of the block.
    """
    basis, reduced = np.empty((block.shape[1], 0)), []
    by_trial = np.zeros((len(block), targets.shape[1]), block.dtype)
    by_trial[rows] = targets
    for _ in range(_KRYLOV_STEPS):
        fresh = (by_trial.T @ block).T.astype(float)
        size = np.linalg.norm(fresh)
        for _ in range(2):  # once leaves rounding errors that grow
            fresh -= basis @ (basis.T @ fresh)
        directions, lengths, _ = np.linalg.svd(fresh, full_matrices=False)
        directions = directions[:, lengths > 1e-4 * size]
        basis = np.hstack([basis, directions])
        by_trial = block @ directions.astype(block.dtype)
        centred = by_trial[rows] - by_trial[rows].mean(axis=0, dtype=float)
        reduced.append(centred)
        by_trial[:] = 0
        by_trial[rows] = centred
        if not directions.size:
            break
    return basis, np.hstack(reduced)


def _calibrate(scores: Array, members: Array) -> tuple[float, Array]:
    """The gain and the bias of each class that minimise the balanced log loss of `scores`."""
    counts = members.sum(axis=0)
    seen = counts > 0
    scores, weighted = scores[:, seen], members[:, seen] * len(members) / counts[seen] / seen.sum()

    def loss(numbers: Array) -> tuple[float, Array]:
        gain, bias = numbers[0], numbers[1:]
        log_odds = log_softmax(gain * scores + bias, axis=1)
        slope = np.exp(log_odds) * weighted.sum(axis=1, keepdims=True) - weighted
        # A unit normal prior keeps the gain finite when the classes separate.
        value = gain**2 / 2 - (weighted * log_odds).sum()
        return value, np.append(gain + (slope * scores).sum(), slope.sum(axis=0))

    # A gain of 0 would erase the ranking of the trials, and a negative one reverse it.
    bounds = [(0.01, None)] + [(None, None)] * seen.sum()
    start = np.append(1.0, np.zeros(seen.sum()))
    options = {"ftol": 1e-14, "gtol": 1e-8}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    bias = np.full(len(counts), -np.inf)
    bias[seen] = best[1:]
    return float(best[0]), bias
