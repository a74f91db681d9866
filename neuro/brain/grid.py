"""Where the cube's neurons are: a regular grid inside a template head, in MNI millimetres."""

from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.spatial import ConvexHull, KDTree

from neuro.arrays import Array
from neuro.errors import InputError

FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
_DEFAULT_NEURONS = 1471
_DEFAULT_SPACING = 10.0
_MOST_NEURONS = 2_000_000


@lru_cache(maxsize=4)
def neuron_positions(n_neurons: int | None = None, spacing: float | None = None) -> Array:
    """The `n_neurons` grid points that lie deepest in fsaverage's inner skull, (neurons, 3).

    The default is 1471 neurons, 10 mm apart. Given one of the two, the other is chosen to fill the
    same volume.
    """
    if spacing is not None and not 0 < spacing < np.inf:
        raise InputError(f"spacing is {spacing!r}. Give a positive distance in millimetres.")
    if n_neurons is None:
        n_neurons = round(
            _DEFAULT_NEURONS * (_DEFAULT_SPACING / (spacing or _DEFAULT_SPACING)) ** 3
        )
    if not isinstance(n_neurons, int | np.integer) or not 8 <= n_neurons <= _MOST_NEURONS:
        raise InputError(
            f"The cube would have {n_neurons!r} neurons. "
            f"Choose n_neurons or spacing to give a whole number from 8 to {_MOST_NEURONS:,}."
        )
    filling = _DEFAULT_SPACING * (_DEFAULT_NEURONS / n_neurons) ** (1 / 3)
    points = _grid(spacing or filling, n_neurons)
    depth = _depth(points)
    if (room := int((depth > 0).sum())) < n_neurons:
        raise InputError(
            f"Only {room} neurons fit in the head {spacing} mm apart, not {n_neurons}. "
            f"Leave spacing out, or lower it to about {filling:.1f}."
        )
    positions: Array = points[np.sort(np.argsort(-depth.round(6), kind="stable")[:n_neurons])]
    positions.flags.writeable = False
    return positions


def check_positions(positions: Any, name: str = "coordinates") -> Array:
    """A user's neuron positions in millimetres, as a (neurons, 3) array."""
    try:
        array = np.array(positions, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, a row of x, y, z for each neuron.") from error
    if array.ndim != 2 or array.shape[1] != 3 or len(array) < 2 or not np.isfinite(array).all():
        raise InputError(
            f"{name} has shape {array.shape}. Give a row of finite x, y, z for each neuron."
        )
    if (extent := np.ptp(array, axis=0).max()) < 1:
        raise InputError(f"{name} span only {extent:.3g}. Give them in millimetres.")
    return array


def grid_spacing(positions: Array) -> float:
    """The median distance from a neuron to the nearest one that is elsewhere."""
    distinct = np.unique(positions, axis=0)
    sample = distinct[:: max(1, len(distinct) // 2000)]
    return float(np.median(KDTree(distinct).query(sample, k=2)[0][:, 1]))


@cache
def _skull() -> ConvexHull:
    path = FSAVERAGE / "fsaverage-inner_skull-bem.fif"
    vertices = mne.read_bem_surfaces(path, verbose="error")[0]["rr"]
    # The surface is a subdivided icosahedron, so its first 642 vertices cover it evenly.
    return ConvexHull(1000 * vertices[:642].astype(float))


def _grid(spacing: float, n_neurons: int) -> Array:
    low, high = _skull().min_bound, _skull().max_bound
    # A cube much smaller than the head needs only the grid around the head's centre.
    centre, reach = (low + high) / 2, spacing * n_neurons ** (1 / 3) * 1.5
    low, high = np.maximum(low, centre - reach), np.minimum(high, centre + reach)
    axes = [
        spacing * np.arange(np.ceil(first), np.floor(last) + 1)
        for first, last in zip(low / spacing, high / spacing, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


def _depth(points: Array) -> Array:
    """The distance from each point to the skull; negative outside."""
    planes = _skull().equations
    blocks = np.array_split(np.column_stack([points, np.ones(len(points))]), len(points) // 256 + 1)
    return np.concatenate([-(block @ planes.T).max(axis=1) for block in blocks])
