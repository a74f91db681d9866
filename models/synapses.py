"""The bundled synapse without plasticity."""

from typing import Any

from neuro.arrays import Array
from neuro.network import Projection


def static(
    name: str, source: str, target: str, pre: Array, post: Array, weight: Any, *, delay: Any = 0.0
) -> Projection:
    """Synapses that add their weight `w` to the current `I` of a bundled neuron."""
    return Projection(
        name, source, target, pre, post, "w : 1", "I_post += w", delay=delay, values={"w": weight}
    )
