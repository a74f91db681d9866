"""The 18 scalp clusters of Crook-Rumsey et al. (2022, Appendix 2), for any montage."""

from functools import cache
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from neuro.arrays import Array
from neuro.brain.electrodes import electrode_positions
from neuro.io.channels import canonical_name

# The paper lists CPP3h, a left electrode, under right parietal too; CPP4h takes its place there.
ELECTRODES = {
    "left frontal": "AF7 AFF5 AFF5h Fp1 AF3 AFF3h",
    "mid frontal": "AFFz Fz FFCz FCz",
    "right frontal": "AFF4h AF4 Fp2 AFF6h AFF6 AF8",
    "left frontocentral": "FC5h FC3 FC3h FFC5h F3 FFC3h FC1 F1",
    "right frontocentral": "FC4h FC4 FC6h FFC4h F4 FFC6h FC2 F2",
    "left central": "C3h C3 C5h C5 T7h",
    "mid central": "Cz CCPz CPz C2h CCP2h C1h CCP1h",
    "right central": "C4h C4 C6h C6 T8h",
    "left frontotemporal": "T7 FT7 F7",
    "right frontotemporal": "F8 FT8 T8",
    "left parietal": "CPP3h P3 CCP1 CP5 CP5h CP3 CPP5h",
    "mid parietal": "CPPz Pz PPOz POz",
    "right parietal": "CPP4h P4 CPP6h CP6 CP6h CP4 CCP2",
    "left inferior parietal": "TP7 TP7h P5 P7 P9",
    "right inferior parietal": "P10 P8 P6 TP8 TP8h",
    "left occipital": "PPO5 PO7 PO9 PO11 O1 POO5 PO3h",
    "mid occipital": "POOz Oz OIz Iz",
    "right occipital": "O2 POO6 PO4h PPO6 PO8 PO10 PO12",
}
CLUSTERS = tuple(ELECTRODES)

_NOT_IN_TEMPLATE = ("PO11", "PO12")
_SAME_SITE_MM = 30.0
_REACH_MM = 45.0
_MIDLINE_MM = 6.0
_MIRROR_MM = 10.0
_LISTED = {name: cluster for cluster, names in ELECTRODES.items() for name in names.split()}
_MIRROR = np.array([-1, 1, 1])


def scalp_clusters(channels: Any, positions: Array | None = None) -> dict[str, list[int]]:
    """The channels of each cluster, as indices into an `mne.Info` or a list of names.

    An electrode that the paper lists keeps its cluster, unless its position shows that the name
    means another site (BioSemi's C3). Any other joins the cluster of the nearest listed one,
    alike on both sides. Those on the face or neck are left out, and so are empty clusters.
    `positions`, in MNI millimetres, replace those that `electrode_positions` would find.
    """
    positions = electrode_positions(channels) if positions is None else positions
    sites, site_positions = _sites()
    distance = cdist(_folded(positions), _folded(site_positions))
    on_midline = np.abs(positions[:, 0]) < _MIDLINE_MM
    midline_site = np.array([_LISTED[site].startswith("mid") for site in sites])
    members: dict[str, list[int]] = {cluster: [] for cluster in CLUSTERS}
    for index, given in enumerate(getattr(channels, "ch_names", channels)):
        name, position = canonical_name(given), positions[index]
        if name in _NOT_IN_TEMPLATE or (
            name in sites
            and np.linalg.norm(position - site_positions[sites.index(name)]) < _SAME_SITE_MM
        ):
            members[_LISTED[name]].append(index)
        elif distance[index].min() < _REACH_MM:
            allowed = midline_site | ~on_midline[index]
            nearest = sites[np.where(allowed, distance[index], np.inf).argmin()]
            side, _, area = _LISTED[nearest].partition(" ")
            if side != "mid":
                side = "left" if position[0] < 0 else "right"
            members[f"{side} {area}"].append(index)
    return {cluster: indices for cluster, indices in members.items() if indices}


@cache
def _sites() -> tuple[list[str], Array]:
    names = [name for name in _LISTED if name not in _NOT_IN_TEMPLATE]
    return names, electrode_positions(names)


def _folded(positions: Array) -> Array:
    """Positions on the right side, each averaged with its mirror image if the montage has one.

    Templates are slightly lopsided, which would otherwise break ties differently on each side.
    """
    distance = cdist(positions * _MIRROR, positions)
    paired = distance.min(axis=1) < _MIRROR_MM
    partner = np.where(paired, distance.argmin(axis=1), np.arange(len(positions)))
    folded = np.column_stack([np.abs(positions[:, 0]), positions[:, 1:]])
    return np.asarray((folded + folded[partner]) / 2)
