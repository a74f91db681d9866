"""Spikes to classes, as scikit-learn classifiers."""

from neuro.readouts.base import Readout
from neuro.readouts.desnn import DeSNN
from neuro.readouts.linear import CountReadout

__all__ = ["CountReadout", "DeSNN", "Readout"]
