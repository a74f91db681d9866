"""Anatomical names for neurons, from their positions in MNI millimetres."""

from pathlib import Path

import numpy as np
import pandas as pd

from neuro.arrays import Array
from neuro.brain.atlas import atlas_labels
from neuro.errors import InputError

LOBES = ("frontal", "parietal", "temporal", "occipital", "subcortical", "cerebellum")


def anatomical_labels(positions: Array, atlas: str | Path | None = None) -> pd.DataFrame:
    """Name the place of each of the (neurons, 3) `positions`, in MNI millimetres.

    The table has a row a neuron, with `hemisphere` (left, right or midline) and `lobe` (one of
    `LOBES`), which come from fixed boundaries and need no atlas. `atlas="talairach"` adds
    `brodmann` and `gyrus`; the path of a NIfTI label image in MNI space adds `area`.
    """
    positions = np.asarray(positions, float)
    if positions.ndim != 2 or positions.shape[1] != 3 or not np.isfinite(positions).all():
        raise InputError(
            f"positions has shape {positions.shape}. Give finite (neurons, 3) MNI millimetres."
        )
    x = positions[:, 0]
    columns = {
        "hemisphere": np.select([x <= -1, x >= 1], ["left", "right"], "midline"),
        "lobe": _lobes(positions),
    }
    if atlas is not None:
        columns |= atlas_labels(positions, atlas)
    return pd.DataFrame(columns)


def region_names(positions: Array) -> Array:
    """Hemisphere and lobe of each neuron as one string, such as "left parietal"."""
    labels = anatomical_labels(positions)
    return np.asarray(labels["hemisphere"] + " " + labels["lobe"], str)


def _lobes(positions: Array) -> Array:
    """Each boundary is a line through a few points of the sulcus or membrane that it stands for."""
    side, y, z = np.abs(positions[:, 0]), positions[:, 1], positions[:, 2]
    tentorium = np.interp(side, [0, 25, 55], [0, -17, -27]) - np.interp(y, [-90, -60], [14, 0])
    tentorium = np.maximum(tentorium, np.interp(side, [30, 55], [-19, -27]))
    lateral_sulcus = np.interp(y, [-45, -20, 0, 15, 28], [22, 12, -3, -12, -25])
    central_sulcus = np.interp(z, [15, 35, 55, 75], [-4, -12, -22, -30]) - np.interp(
        side, [5, 30], [12, 0]
    )
    occipital_border = np.where(
        side < 25, np.interp(z, [0, 20, 45], [-45, -65, -82]), np.interp(z, [10, 45], [-68, -80])
    )
    brainstem = (side < 15) & (y > -42) & (y < -10) & (z < 0)
    nuclei = (side / 34) ** 2 + ((y + 8) / 34) ** 2 + ((z - 6) / 20) ** 2 < 1
    rules = {
        "subcortical": brainstem | nuclei,
        "cerebellum": (y < -38) & (z < tentorium),
        "occipital": y < occipital_border,
        "temporal": (y < 28) & (z < lateral_sulcus) & (side > np.where(z > 0, 30, 14)),
        "frontal": y > central_sulcus,
    }
    return np.select(list(rules.values()), list(rules), "parietal")
