"""Errors that a user can act on. Each message names the cause and the remedy."""

from importlib import import_module
from typing import Any


class NeuroError(Exception):
    """Base of all errors that the command line shows without a traceback."""


class InputError(NeuroError, ValueError):
    """A file, array or setting cannot be used as given."""


class ModelError(InputError):
    """A network is not well formed."""


class UnsupportedModelError(NeuroError):
    """A backend or chip cannot run a well-formed network."""


class MissingDependencyError(NeuroError):
    """An optional package or a compiler is absent."""


class BackendError(NeuroError):
    """A backend failed while building or running."""


class NeuroWarning(UserWarning):
    """The work went on, but its result may mislead."""


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say how to install the optional `extra` that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{module} could not be imported ({error}). "
            f'In a clone of neuro, run: pip install ".[{extra}]"'
        ) from error
