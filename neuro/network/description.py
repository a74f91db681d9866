"""A network as Brian2 strings, numbers and sparse connectivity.

Plain numbers are in SI base units. `parameters` are the constants that the strings name, as
numbers or Brian2 quantities: one value, or one for each neuron or synapse. `values` are the
initial values of the variables that the equations declare; those left out start at 0.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from neuro.arrays import Array
from neuro.errors import ModelError
from neuro.network.syntax import clean

Part = TypeVar("Part")

_SLOTS = r"(before_|after_)?(start|groups|thresholds|synapses|resets|end)"


@dataclass(frozen=True)
class Operation:
    """Statements run at every step in a slot of Brian2's schedule, as by `run_regularly`."""

    code: str
    when: str = "start"
    order: int = 0

    def __post_init__(self) -> None:
        _set(self, code=clean(self.code, "An operation"), order=int(self.order))
        if not re.fullmatch(_SLOTS, self.when):
            raise ModelError(
                f"An operation runs at {self.when!r}. Choose start, groups, thresholds, synapses, "
                "resets or end, alone or following before_ or after_."
            )


@dataclass(frozen=True)
class PoissonInput:
    """`count` Poisson trains of `rate` Hz into each neuron, adding `weight` to `variable`."""

    variable: str
    count: int
    rate: float
    weight: str
    start: int = 0
    stop: int | None = None

    def __post_init__(self) -> None:
        _check_identifier(self.variable)
        _set(self, weight=clean(self.weight, "A Poisson input's weight"))
        _set(self, count=int(self.count), rate=float(self.rate))


@dataclass(frozen=True, eq=False)
class Population:
    """Neurons that share equations. `refractory` is a duration or a Brian2 expression."""

    name: str
    size: int
    equations: str
    threshold: str | None = None
    reset: str | None = None
    refractory: float | str | None = None
    method: str | tuple[str, ...] = ("exact", "euler", "heun")
    parameters: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    operations: Sequence[Operation] = ()
    poisson_inputs: Sequence[PoissonInput] = ()

    def __post_init__(self) -> None:
        _check_name_and_size(self.name, self.size)
        _clean_code(self, "equations", "threshold", "reset")
        _set(self, poisson_inputs=tuple(self.poisson_inputs))
        if isinstance(self.refractory, str):
            _clean_code(self, "refractory")
        elif self.refractory is not None:
            _set(self, refractory=float(_seconds(self.refractory, f"{self.name}.refractory")))
        _freeze_numbers(self, self.size)


@dataclass(frozen=True, eq=False)
class SpikeSource:
    """Neurons that fire when told: by `inputs` of `simulate`, or else at `neuron` and `step`."""

    name: str
    size: int
    neuron: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    step: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    period: int = 0
    """Steps after which `neuron` and `step` repeat; 0 for never."""

    def __post_init__(self) -> None:
        _check_name_and_size(self.name, self.size)
        _set_index_pair(self, "neuron", "step")
        _check_within(self.neuron, self, f"{self.name}.neuron")

    def raster(self, steps: int) -> Array:
        """The source's own spikes as a boolean (neurons, steps) array."""
        span = min(self.period or steps, steps)
        raster = np.zeros((self.size, span), bool)
        kept = self.step < span
        raster[self.neuron[kept], self.step[kept]] = True
        return raster if span == steps else raster[:, np.arange(steps) % span]


@dataclass(frozen=True, eq=False)
class Projection:
    """Synapse k joins neuron `pre[k]` of `source` to neuron `post[k]` of `target`.

    `delay` holds back `on_pre` and `post_delay` holds back `on_post`. Each is one duration or one
    for each synapse, and is rounded to whole steps as Brian2 does.
    """

    name: str
    source: str
    target: str
    pre: Array
    post: Array
    equations: str = ""
    on_pre: str | None = None
    on_post: str | None = None
    delay: Any = 0.0
    post_delay: Any = 0.0
    method: str | tuple[str, ...] = ("exact", "euler", "heun")
    parameters: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    operations: Sequence[Operation] = ()

    def __post_init__(self) -> None:
        _check_name_and_size(self.name, 1)
        _clean_code(self, "equations", "on_pre", "on_post")
        _set_index_pair(self, "pre", "post")
        for name in ("delay", "post_delay"):
            where = f"{self.name}.{name}"
            _set(self, **{name: _numbers(_seconds(getattr(self, name), where), self.size, where)})
        _freeze_numbers(self, self.size)

    @property
    def size(self) -> int:
        """The number of synapses."""
        return len(self.pre)

    def delay_steps(self, dt: float, pathway: str = "pre") -> Array:
        """Each synapse's delay in whole steps, for the pathway "pre" or "post"."""
        delay = self.delay if pathway == "pre" else self.post_delay
        return np.broadcast_to((np.asarray(delay) / dt + 0.5).astype(np.int64), self.size)


@dataclass(frozen=True, eq=False)
class Network:
    """Populations, spike sources and the projections between them, stepped by `dt` seconds.

    `record` maps a population or projection to the variables that every run records.
    """

    populations: Sequence[Population]
    projections: Sequence[Projection] = ()
    sources: Sequence[SpikeSource] = ()
    dt: float = 1e-3
    dtype: str = "float64"
    record: Mapping[str, Sequence[str]] = field(default_factory=dict)
    double_constants: bool = False
    """Keep single-valued parameters in float64 whatever `dtype` is, as plain Brian2 does."""

    def __post_init__(self) -> None:
        _set(
            self,
            populations=tuple(self.populations),
            projections=tuple(self.projections),
            sources=tuple(self.sources),
            dt=float(_seconds(self.dt, "dt")),
            dtype=np.dtype(self.dtype).name,
        )
        if self.dt == 0:
            raise ModelError("dt is 0. Give the length of a step in seconds.")
        if self.dtype not in ("float32", "float64"):
            raise ModelError(f"dtype is {self.dtype}. Use float32 or float64.")
        names = [part.name for part in self.parts]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ModelError(f"Two parts are named {repeated[0]!r}. Give each its own name.")
        for projection in self.projections:
            _check_within(projection.pre, self.group(projection.source), f"{projection.name}.pre")
            _check_within(projection.post, self.group(projection.target), f"{projection.name}.post")

    @property
    def parts(self) -> tuple[SpikeSource | Population | Projection, ...]:
        """Sources, populations and projections."""
        return (*self.sources, *self.parts_with_equations)

    @property
    def parts_with_equations(self) -> tuple[Population | Projection, ...]:
        """Populations and projections."""
        return (*self.populations, *self.projections)

    def group(self, name: str) -> Population | SpikeSource:
        """The population or spike source called `name`."""
        groups: list[Population | SpikeSource] = [*self.populations, *self.sources]
        return _find(groups, name, "population or spike source")

    def population(self, name: str) -> Population:
        """The population called `name`."""
        return _find(self.populations, name, "population")

    def projection(self, name: str) -> Projection:
        """The projection called `name`."""
        return _find(self.projections, name, "projection")

    def part(self, name: str) -> Population | Projection:
        """The population or projection called `name`."""
        return _find(self.parts_with_equations, name, "population or projection")

    def replacing(self, *parts: Population | Projection) -> "Network":
        """A copy in which `parts` take the place of their namesakes."""
        new: dict[str, Any] = {self.part(part.name).name: part for part in parts}
        return replace(
            self,
            populations=[new.get(part.name, part) for part in self.populations],
            projections=[new.get(part.name, part) for part in self.projections],
        )

    def with_values(self, name: str, /, **numbers: Any) -> "Network":
        """A copy with other parameters or initial values in the part called `name`."""
        part = self.part(name)
        parameters, values = dict(part.parameters), dict(part.values)
        for key, value in numbers.items():
            (parameters if key in parameters else values)[key] = value
        return self.replacing(replace(part, parameters=parameters, values=values))


def _set(frozen: object, **attributes: Any) -> None:
    for name, value in attributes.items():
        object.__setattr__(frozen, name, value)


def _find(parts: Sequence[Part], name: str, kind: str) -> Part:
    by_name = {vars(part)["name"]: part for part in parts}
    if name not in by_name:
        raise ModelError(f"No {kind} is named {name!r}. Choose from: {', '.join(by_name)}.")
    return by_name[name]


def _check_identifier(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ModelError(
            f"{name!r} cannot be a name in a network. "
            "Start with a letter and use only letters, digits and underscores."
        )


def _check_name_and_size(name: str, size: int) -> None:
    _check_identifier(name)
    if not isinstance(size, int | np.integer) or not 0 < size < 2**31:
        raise ModelError(f"{name}.size is {size!r}. Give a positive whole number.")


def _clean_code(part: Population | Projection, *fields: str) -> None:
    for name in fields:
        if (code := getattr(part, name)) is not None:
            _set(part, **{name: clean(code, f"{part.name}.{name}")})
    method = part.method if isinstance(part.method, str) else tuple(part.method)
    _set(part, method=method, operations=tuple(part.operations))


def _check_within(indices: Array, group: Population | SpikeSource, where: str) -> None:
    if len(indices) and indices.max() >= group.size:
        raise ModelError(
            f"{where} holds {indices.max()}, but {group.name} has {group.size} neurons. "
            "Count neurons from 0."
        )


def _read_only(array: Array) -> Array:
    if array.flags.writeable:
        array = array.copy()
        array.flags.writeable = False
    return array


def _set_index_pair(part: SpikeSource | Projection, *names: str) -> None:
    arrays = [np.asarray(getattr(part, name)) for name in names]
    for name, array in zip(names, arrays, strict=True):
        whole = array.size == 0 or (
            array.dtype.kind in "iu" and array.min() >= 0 and array.max() < 2**31
        )
        if array.ndim != 1 or array.shape != arrays[0].shape or not whole:
            raise ModelError(
                f"{part.name}.{name} has shape {array.shape} and type {array.dtype}. "
                f"Give {' and '.join(names)} as equally long lists of whole numbers from 0."
            )
        _set(part, **{name: _read_only(array.astype(np.int32, copy=False))})


def _seconds(duration: Any, where: str) -> Array:
    dimensions = getattr(duration, "dim", None)
    if dimensions is not None and str(dimensions) != "s":
        raise ModelError(f"{where} is in {dimensions}. Give a duration.")
    seconds = np.asarray(duration, float)
    if not np.all(np.isfinite(seconds) & (seconds >= 0)):
        raise ModelError(f"{where} is negative or not finite. Give a duration in seconds.")
    return seconds


def _numbers(value: Any, size: int, where: str) -> Any:
    if callable(value):  # a brian2.TimedArray
        return value
    array = np.asanyarray(value)
    if array.dtype.kind not in "biuf" or array.shape not in ((), (size,)):
        raise ModelError(
            f"{where} has shape {array.shape} and type {array.dtype}. "
            f"Give one number or {size} of them."
        )
    if array.dtype.kind == "f" and np.isnan(np.asarray(array)).any():
        raise ModelError(f"{where} holds NaN. Give numbers.")
    return _read_only(array)


def _freeze_numbers(part: Population | Projection, size: int) -> None:
    for kind in ("parameters", "values"):
        numbers = {}
        for name, value in getattr(part, kind).items():
            _check_identifier(name)
            numbers[name] = _numbers(value, size, f"{part.name}.{name}")
        _set(part, **{kind: numbers})
