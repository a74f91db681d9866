"""What a cube learns from each group, by region and time window (Crook-Rumsey et al. 2022)."""

from neuro.studies.connectivity.study import Connectivity, connectivity

__all__ = ["Connectivity", "connectivity"]
