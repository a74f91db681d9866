"""Checks of numeric settings, with the message that a user sees."""

from numbers import Integral

from neuro.errors import InputError


def require(condition: bool, name: str, value: object, remedy: str) -> None:
    """Refuse the setting `name` unless `condition` holds."""
    if not condition:
        raise InputError(f"{name} is {value!r}. Give {remedy}.")


def require_count(name: str, value: object, least: int = 1) -> None:
    """Refuse the setting `name` unless it is a whole number from `least`."""
    whole = isinstance(value, Integral) and int(value) >= least
    require(whole, name, value, f"a whole number from {least}")
