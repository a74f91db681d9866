"""The recordings and targets that a decoder is given, checked."""

from typing import Any

import numpy as np

from neuro.arrays import Array
from neuro.errors import InputError

LEAST_SECONDS = 2.0


def recordings_of(values: Any, name: str, rows: int | None, what: str) -> list[Array]:
    """One (rows, times) array, a list of them, or a 3D array, as a list of float64 arrays."""
    try:
        several = np.ndim(values[0]) == 2
        arrays = [np.asarray(each) for each in (values if several else [values])]
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} is no array. Give numbers as ({what}, times).") from error
    rows = len(arrays[0]) if rows is None else rows
    for array in arrays:
        if array.dtype.kind not in "biuf" or array.ndim != 2 or len(array) != rows:
            raise InputError(
                f"{name} has shape {array.shape} and type {array.dtype}. "
                f"Give real numbers as ({rows} {what}, times), or a list of such arrays."
            )
    return [array.astype(np.float64, copy=False) for array in arrays]


def training_pairs(
    X: Any, y: Any, channels: int, n_targets: int | None, sfreq: float
) -> tuple[list[Array], list[Array]]:
    """Recordings and their targets. A single target may be given as (times,)."""
    signals = recordings_of(X, "X", channels, "channels")
    if isinstance(y, list | tuple) and np.ndim(X[0]) == 2:
        y = [np.atleast_2d(each) for each in y]
    elif np.ndim(y) == np.ndim(X[0]):
        y = np.asarray(y)[..., None, :]
    targets = recordings_of(y, "y", n_targets, "targets")
    lengths = [[each.shape[1] for each in side] for side in (signals, targets)]
    if lengths[0] != lengths[1]:
        raise InputError(
            f"X has recordings of {lengths[0]} samples and y of {lengths[1]}. "
            "Give y as (targets, times), at the rate of X."
        )
    targets = [np.where(np.isfinite(each), each, np.nan) for each in targets]
    for index, each in enumerate(targets):
        seconds = np.isfinite(each).sum(axis=1).min() / sfreq
        if seconds < LEAST_SECONDS:
            raise InputError(
                f"Recording {index} has {seconds:.3g} s in which a target is known. "
                f"Give at least {LEAST_SECONDS:g} s of every target in every recording."
            )
    return signals, targets


def at_steps(signals: Array, stride: int) -> Array:
    """(..., times) at the last sample of each network step."""
    return signals[..., stride - 1 :: stride]
