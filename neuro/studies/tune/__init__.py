"""Search a classifier's settings, and score the search itself by nested cross-validation."""

from neuro.studies.tune.study import Tuning, tune

__all__ = ["Tuning", "tune"]
