"""Neurons, synapses, the brain cube, and the estimators built from them."""

from neuro.models.neurons import current_lif, izhikevich, lif
from neuro.models.stdp import add_neucube_stdp, add_pair_stdp
from neuro.models.synapses import static
from neuro.network.freezing import freeze

__all__ = [
    "add_neucube_stdp",
    "add_pair_stdp",
    "current_lif",
    "freeze",
    "izhikevich",
    "lif",
    "static",
]
