"""Reading recordings, tables, settings and model archives, and writing results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from neuro.io.study import Study

if TYPE_CHECKING:
    from neuro.io.loading import load_recording, load_trials, read
    from neuro.io.trials import Recording, Trials

# Imported on first use, so that `neuro --help` loads no scientific library.
_HOMES = {
    "load_recording": "loading",
    "load_trials": "loading",
    "read": "loading",
    "Recording": "trials",
    "Trials": "trials",
}

__all__ = ["Recording", "Study", "Trials", "load_recording", "load_trials", "read"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
