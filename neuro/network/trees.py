"""A network as nested JSON values and arrays, for model files."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from neuro.errors import ModelError
from neuro.network.description import (
    Network,
    Operation,
    PoissonInput,
    Population,
    Projection,
    SpikeSource,
)

_LISTS_OF = {
    "populations": Population,
    "projections": Projection,
    "sources": SpikeSource,
    "operations": Operation,
    "poisson_inputs": PoissonInput,
}
_NUMBERS = ("parameters", "values")


def network_to_tree(network: Network) -> dict[str, Any]:
    """Everything in `network`. Units are stored as their seven SI exponents."""
    return _to_tree(network)


def network_from_tree(tree: Mapping[str, Any]) -> Network:
    """The network that `network_to_tree` stored, checked like a newly declared one."""
    try:
        network: Network = _from_tree(Network, tree)
    except ModelError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ModelError(
            f"The stored network is damaged ({error!r}). Use a good copy of the file."
        ) from error
    return network


def _to_tree(part: Any) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if field.name in _LISTS_OF:
            value = [_to_tree(item) for item in value]
        elif field.name in _NUMBERS:
            value = {name: _number_to_tree(number) for name, number in value.items()}
        elif field.name == "record":
            value = {name: list(variables) for name, variables in value.items()}
        elif isinstance(value, tuple | np.integer):
            value = np.asarray(value).tolist()
        tree[field.name] = value
    return tree


def _from_tree(kind: type, tree: Mapping[str, Any]) -> Any:
    arguments = dict(tree)
    for key, value in tree.items():
        if key in _LISTS_OF:
            arguments[key] = [_from_tree(_LISTS_OF[key], item) for item in value]
        elif key in _NUMBERS:
            arguments[key] = {name: _number_from_tree(number) for name, number in value.items()}
    return kind(**arguments)


def _number_to_tree(number: Any) -> dict[str, Any]:
    tree: dict[str, Any] = {"value": np.asarray(number.values if callable(number) else number)}
    if callable(number):
        tree["dt"] = float(number.dt)
    if hasattr(number, "dim"):
        tree["dimensions"] = [float(exponent) for exponent in number.dim._dims]
    return tree


def _number_from_tree(tree: Mapping[str, Any]) -> Any:
    if "dimensions" not in tree:
        return tree["value"]
    import brian2

    exponents = [int(x) if x == int(x) else float(x) for x in tree["dimensions"]]
    dimensions = brian2.units.fundamentalunits.get_or_create_dimension(exponents)
    number = brian2.Quantity(tree["value"], dim=dimensions)
    return brian2.TimedArray(number, dt=tree["dt"] * brian2.second) if "dt" in tree else number
