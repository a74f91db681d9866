"""Analyses of signals and spikes. Arrays in, arrays out, whatever recorded or simulated them."""

from importlib import import_module
from typing import Any

# Imported on first use, so that one function does not load the libraries of all the others.
_HOMES = {
    "relative_band_power": "bandpower",
    "RelativeBandPower": "transformers",
    "correlation_graph": "dirichlet",
    "total_modular_weight": "dirichlet",
    "node_gradients": "dirichlet",
    "dirichlet_energy": "dirichlet",
    "modular_dirichlet_energy": "dirichlet",
    "ModularDirichletEnergy": "transformers",
    "hierarchical_fdr": "fdr",
    "region_activity": "activity",
    "spike_f1": "fidelity",
    "van_rossum_distance": "fidelity",
    "rate_correlation": "fidelity",
    "first_spike_correlation": "fidelity",
    "first_divergence": "fidelity",
    "mixed_anova": "anova",
    "group_contrasts": "anova",
    "adalasso_network": "adalasso",
    "network_graph": "graphs",
    "compare_networks": "graphs",
    "weight_distribution": "weights",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
