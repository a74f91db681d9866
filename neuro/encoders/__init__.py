"""Signals to spikes, as scikit-learn transformers. `inverse_transform` is each one's decoder."""

from neuro.encoders.base import Encoder
from neuro.encoders.change import TBR, MovingWindow, StepForward
from neuro.encoders.level import BSA, PopulationRankOrder, SigmaDelta

__all__ = [
    "BSA",
    "TBR",
    "Encoder",
    "MovingWindow",
    "PopulationRankOrder",
    "SigmaDelta",
    "StepForward",
]
