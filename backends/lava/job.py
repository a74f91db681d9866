"""What the child process is asked to do, and the files through which spikes and states pass.

Lava's own `Var.get` and `Var.set` move one number at a time, which takes seconds for one trial.
These files are read and written a step at a time, so memory does not grow with the trials.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from neuro.arrays import Array
from neuro.network import Spikes

JOB_FILE = "job.pickle"


@dataclass(frozen=True)
class Tape:
    """A file with one row of `size` values for each step. Booleans take one bit."""

    path: Path
    size: int
    dtype: str = "bool"

    @property
    def row_bytes(self) -> int:
        """The bytes of one step."""
        bits = 1 if self.dtype == "bool" else 8 * np.dtype(self.dtype).itemsize
        return -(-self.size * bits // 8)

    def write(self, file: BinaryIO, rows: Array) -> None:
        """Append one row, or (steps, size) of them."""
        rows = np.asarray(rows, self.dtype)
        file.write((np.packbits(rows, axis=-1) if self.dtype == "bool" else rows).tobytes())

    def read(self, file: BinaryIO, steps: int) -> Array:
        """The next (steps, size) values."""
        raw = np.frombuffer(file.read(steps * self.row_bytes), np.uint8)
        rows = raw.reshape(steps, self.row_bytes)
        if self.dtype == "bool":
            return np.unpackbits(rows, axis=1, count=self.size).view(bool)
        return rows.view(self.dtype)


@dataclass(frozen=True)
class Job:
    """Trials of a layout of stock processes, or of a generated process."""

    folder: Path
    trials: int
    steps: int
    inputs: Mapping[str, Tape]
    spikes: Mapping[str, Tape]
    states: Mapping[tuple[str, str], Tape]
    totals: Mapping[tuple[str, str], Tape] = field(default_factory=dict)
    """Counts of overflow, with one row for each trial."""
    layout: Mapping[str, Any] = field(default_factory=dict)
    fixed_point: bool = False
    generated: Any = None

    def write_inputs(self, inputs: Mapping[str, Array]) -> None:
        """Store the boolean (trials, neurons, steps) spikes of each source."""
        for name, tape in self.inputs.items():
            with tape.path.open("wb") as file:
                for trial in inputs[name]:
                    tape.write(file, trial.T)

    def finished_trials(self) -> int:
        """The mean number of trials that the populations have written."""
        tapes = self.spikes.values()
        written = sum(tape.path.stat().st_size for tape in tapes if tape.path.exists())
        return written // max(1, self.steps * sum(tape.row_bytes for tape in tapes))

    def read_spikes(self) -> dict[str, Spikes]:
        """The spikes of each population."""
        return {
            name: Spikes.concatenate([Spikes.from_dense(each[None]) for each in self._trials(tape)])
            for name, tape in self.spikes.items()
        }

    def read_states(self) -> dict[tuple[str, str], Array]:
        """Each recorded variable, as (trials, neurons, steps)."""
        return {key: np.stack(list(self._trials(tape))) for key, tape in self.states.items()}

    def read_totals(self) -> dict[tuple[str, str], Array]:
        """Each count, as (trials, neurons)."""
        return {
            key: np.fromfile(tape.path, tape.dtype).reshape(self.trials, tape.size)
            for key, tape in self.totals.items()
        }

    def _trials(self, tape: Tape) -> Iterator[Array]:
        with tape.path.open("rb") as file:
            for _ in range(self.trials):
                yield tape.read(file, self.steps).T
