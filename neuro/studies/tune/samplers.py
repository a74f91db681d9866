"""Which cube settings to try next. Given the same seed and scores, each repeats its proposals,
so a search resumes by running again against its checkpoint."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuro.errors import InputError, import_extra
from neuro.studies.tune.space import Point, Space, combinations

METHODS = ("grid", "random", "optuna")
_OPTUNA_ROUND = 8
_MOST_CUBES = 1_000_000


class Sampler:
    """Proposes a fixed list of cube settings, all at once."""

    def __init__(self, cubes: list[Point]) -> None:
        self._waiting = cubes

    def ask(self) -> list[Point]:
        """The next settings; none when the search is over."""
        cubes, self._waiting = self._waiting, []
        return cubes

    def tell(self, scores: Sequence[float]) -> None:
        """Take the scores of the latest proposals."""


class _TreeParzen(Sampler):
    """Optuna's TPE sampler, in rounds. The first round is random."""

    def __init__(self, space: Space, budget: int, seed: int) -> None:
        optuna = import_extra("optuna", "tune")
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        sampler = optuna.samplers.TPESampler(
            seed=seed, n_startup_trials=_OPTUNA_ROUND, constant_liar=True
        )
        self._study = optuna.create_study(direction="maximize", sampler=sampler)
        self._axes, self._left = space.cube_axes, budget
        self._asked: list[Any] = []

    def ask(self) -> list[Point]:
        self._asked = [self._study.ask() for _ in range(min(self._left, _OPTUNA_ROUND))]
        self._left -= len(self._asked)
        return [{name: self._value(trial, name) for name in self._axes} for trial in self._asked]

    def tell(self, scores: Sequence[float]) -> None:
        for trial, score in zip(self._asked, scores, strict=True):
            self._study.tell(trial, score)

    def _value(self, trial: Any, name: str) -> Any:
        values = sorted(self._axes[name])
        if isinstance(values[0], str):
            return trial.suggest_categorical(name, values)
        return values[trial.suggest_int(name, 0, len(values) - 1)]


def make_sampler(method: str, space: Space, budget: int, seed: int) -> Sampler:
    """A sampler of `budget` cube settings; "grid" takes them all."""
    if method not in METHODS:
        raise InputError(f"There is no search method {method!r}. Choose {', '.join(METHODS)}.")
    count = space.cube_count if method == "grid" else min(budget, space.cube_count)
    if count > _MOST_CUBES:
        raise InputError(
            f"The search would simulate {count:,} cubes. Keep it to {_MOST_CUBES:,}, with fewer "
            "values or with --method random and a --budget."
        )
    if method == "optuna":
        return _TreeParzen(space, budget, seed)
    if count == space.cube_count:
        return Sampler(combinations(space.cube_axes))
    # Drawn one by one, so that a larger budget begins with the settings of a smaller one.
    rng, axes = np.random.default_rng(seed), space.cube_axes
    drawn: dict[tuple[Any, ...], None] = {}
    while len(drawn) < count:
        drawn[tuple(values[int(rng.integers(len(values)))] for values in axes.values())] = None
    return Sampler([dict(zip(axes, values, strict=True)) for values in drawn])
