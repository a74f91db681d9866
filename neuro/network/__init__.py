"""Networks and spikes as frozen data, with no simulator state."""

from neuro.network.description import (
    Network,
    Operation,
    PoissonInput,
    Population,
    Projection,
    SpikeSource,
)
from neuro.network.spikes import Spikes

__all__ = [
    "Network",
    "Operation",
    "PoissonInput",
    "Population",
    "Projection",
    "SpikeSource",
    "Spikes",
]
