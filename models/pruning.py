"""Pruning a trained network down to what took part in learning (Crook-Rumsey et al. 2022)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from neuro.arrays import Array
from neuro.backends.interface import Run
from neuro.errors import InputError
from neuro.network import Network, Population, Projection
from neuro.network.freezing import freeze, plastic_variables

Part = TypeVar("Part", Population, Projection)


@dataclass(frozen=True, eq=False)
class Pruned:
    """A frozen network, and where its parts were in the one that it came from."""

    network: Network
    kept: Mapping[str, Array]
    """For each population and projection, the former index of each neuron or synapse."""


def prune(initial: Network, run: Run) -> Pruned:
    """What is left of `initial` after `run = simulate(initial, ..., learn=True)`.

    Neurons that never fired go, with their synapses. So do plastic synapses whose weight did not
    change. Spike sources stay whole, so the same inputs still fit.
    """
    trained = freeze(run.network)
    alive = {source.name: np.ones(source.size, bool) for source in trained.sources}
    kept = {}
    for population in trained.populations:
        fired = np.ones(population.size, bool)
        if population.name in run.trains:
            fired = np.bincount(run.trains[population.name].neuron, minlength=population.size) > 0
        if not fired.any():
            raise InputError(
                f"No neuron of {population.name} fired, so pruning would leave nothing. "
                "Train on longer or stronger input."
            )
        alive[population.name], kept[population.name] = fired, np.flatnonzero(fired)

    projections = []
    for projection in trained.projections:
        source, target = alive[projection.source], alive[projection.target]
        stays = source[projection.pre] & target[projection.post]
        before = initial.projection(projection.name)
        if learned := plastic_variables(before):
            stays &= np.any(
                [_changed(before, projection, x, trained.dtype) for x in learned], axis=0
            )
        kept[projection.name] = synapses = np.flatnonzero(stays)
        projections.append(
            _subset(
                projection,
                synapses,
                pre=(source.cumsum() - 1)[projection.pre[synapses]],
                post=(target.cumsum() - 1)[projection.post[synapses]],
                delay=_taken(projection.delay, synapses),
                post_delay=_taken(projection.post_delay, synapses),
            )
        )
    populations = [
        _subset(population, kept[population.name], size=len(kept[population.name]))
        for population in trained.populations
    ]
    return Pruned(replace(trained, populations=populations, projections=projections), kept)


def _changed(before: Projection, after: Projection, variable: str, dtype: str) -> Array:
    # In the network's precision, or rounding to float32 would pass for learning.
    old, new = (np.asarray(part.values.get(variable, 0), dtype) for part in (before, after))
    return np.broadcast_to(old != new, before.size)


def _subset(part: Part, indices: Array, **fields: Any) -> Part:
    return replace(
        part,
        parameters={name: _taken(value, indices) for name, value in part.parameters.items()},
        values={name: _taken(value, indices) for name, value in part.values.items()},
        **fields,
    )


def _taken(value: Any, indices: Array) -> Any:
    return value if callable(value) or np.ndim(value) == 0 else value[indices]
