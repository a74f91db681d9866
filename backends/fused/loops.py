"""A program's blocks as loops, the form that `passes` transform and the writers turn into C++."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from neuro.backends.compiler.clocks import clock_name
from neuro.backends.compiler.program import (
    ELEMENT,
    RANDOM_FUNCTIONS,
    Block,
    Program,
    Statement,
    Variable,
    trigger,
)
from neuro.backends.interface import Key, train_name
from neuro.network import Network, Projection, syntax

Kind = Literal["neurons", "synapses", "pathway", "fired", "sample", "binomials", "setup", "pause"]
DRAW = re.compile(rf"\b({'|'.join(sorted(RANDOM_FUNCTIONS))})\((\d+)")
"""The start of a draw, up to its site. In a loop, the element follows as a second argument."""


class Names:
    """Makes up the names of all loops, so that no user's name reaches the compiler."""

    def __init__(self) -> None:
        self._variables: dict[tuple[Variable, int], str] = {}
        self._temporaries = 0

    def of(self, variable: Variable, alias: int = 0) -> str:
        """The variable's name. Under two names a block keeps two copies, as in Brian2."""
        return self._variables.setdefault((variable, alias), f"x{len(self._variables)}")

    def temporary(self) -> str:
        """A name that nothing else has."""
        self._temporaries += 1
        return f"y{self._temporaries}"


class Held(NamedTuple):
    """What a loop needs to list its refractory neurons. See passes/holding.py."""

    flag: Variable
    last_tick: Variable
    now: Variable
    period: Variable
    saved: tuple[Variable, ...]


@dataclass
class Loop:
    """One pass over elements of `owner`.

    neurons, synapses  all of them
    pathway            the synapses that the events of `train` reach
    fired              the neurons of the latest events of `train`
    sample             the elements of a recording
    binomials          all neurons, whose one variable gets the draws of `binomial`
    setup              none: only scalar statements, once for many steps
    pause              none: Python runs here
    """

    kind: Kind
    owner: str
    names: Names = field(repr=False)
    every: int = 1
    scalar: list[Statement] = field(default_factory=list)
    vector: list[Statement] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    """In the order in which they are stored."""
    fires: dict[str, str] = field(default_factory=dict)
    """For each train, the name that says whether a neuron has that event."""
    recorded: dict[Key, str] = field(default_factory=dict)
    """The name that holds the value for each recording."""
    total: tuple[str, str] | None = None
    """The name of a summed variable, and that of each synapse's term."""
    train: str = ""
    binomial: tuple[int, int, float] | None = None
    """A site, n and p."""
    held: Held | None = None
    block: Block | None = field(default=None, repr=False)
    """The block that it began as."""

    @property
    def statements(self) -> list[Statement]:
        """Scalar statements, then vector statements."""
        return [*self.scalar, *self.vector]

    @property
    def outputs(self) -> set[str]:
        """Names whose values leave the loop other than through a variable."""
        return {*self.fires.values(), *self.recorded.values(), *(self.total or ())}

    @property
    def recorded_dtype(self) -> str:
        """The type of what a recording loop records."""
        return next(x.dtype for x in self.statements if x.target in self.recorded.values())

    @property
    def pathway(self) -> Key:
        """The projection and the name of a pathway."""
        return self.owner, self.block.pathway if self.block else ""

    @property
    def side(self) -> str:
        """The end whose events set off a pathway; empty for other loops."""
        return self.block.kind if self.block and self.kind == "pathway" else ""

    def use(self, variable: Variable) -> str:
        """The name of a variable, which the loop may not have had."""
        name = self.names.of(variable)
        self.variables[name] = variable
        return name

    def loaded(self) -> list[str]:
        """Names of the variables that are read before they are written."""
        written: set[str] = set()
        loaded: set[str] = set()
        for statement in self.statements:
            loaded |= statement.reads - written
            written.add(statement.target)
        return [name for name in self.variables if name in loaded]

    def written(self) -> list[str]:
        """Names of the variables that statements write."""
        targets = {statement.target for statement in self.statements}
        return [name for name in self.variables if name in targets]

    def used(self) -> dict[str, Variable]:
        """The variables that are read, written or summed into."""
        names = {*self.loaded(), *self.written(), *(self.total or ())}
        return {name: x for name, x in self.variables.items() if name in names}

    def arrays(self, names: Iterable[str]) -> set[Key]:
        """Where those of `names` that are variables are stored."""
        return {key_of(self.variables[name]) for name in names if name in self.variables}

    def reads(self) -> set[Key]:
        """The arrays that it reads, those that hold a link's index included."""
        others = [x.via for x in self.used().values() if x.via]
        others += [self.held.last_tick, self.held.period] if self.held else []
        return self.arrays(self.loaded()) | set(map(key_of, others))

    def writes(self) -> set[Key]:
        """The arrays that it changes."""
        drawn = self.variables if self.binomial else ()
        flags = {key_of(self.held.flag)} if self.held else set()
        return self.arrays([*self.written(), *(self.total or ()), *drawn]) | flags

    def is_elementwise(self) -> bool:
        """Whether each element changes only what is its own and what no other name stands for."""
        used, writes = list(self.used().values()), self.writes()
        changed = [x for x in used if key_of(x) in writes and x.index != "shared"]
        keys = [key_of(x) for x in changed]
        vias = {key_of(x.via) for x in used if x.via}
        own = all(x.index == "own" for x in changed)
        return own and len(set(keys)) == len(keys) and not vias & writes


def key_of(variable: Variable) -> Key:
    """The owner and name of a variable's array."""
    return variable.owner, variable.name


def loops_of(network: Network, program: Program) -> list[Loop]:
    """A loop for each block, and one for what a refractory threshold does to those that fire."""
    names, loops = Names(), []
    for block in program.blocks:
        loops.append(_loop(network, block, names))
        if block.refractory:
            loops.append(_loop(network, _start_of_refractoriness(block), names))
    return loops


def _start_of_refractoriness(threshold: Block) -> Block:
    variables = {name: threshold.variables[name] for name in ("lastspike", "not_refractory")}
    variables["t"] = Variable(clock_name(threshold.every), "t", "float64", "shared")
    vector = (
        Statement("not_refractory", "False", "bool"),
        Statement("lastspike", "t", variables["lastspike"].dtype),
    )
    return replace(threshold, kind="reset", scalar=(), vector=vector, variables=variables)


def _loop(network: Network, block: Block, names: Names) -> Loop:
    if block.kind == "pause":
        return Loop("pause", block.owner, names, block.every)
    on_synapses = isinstance(network.part(block.owner), Projection)
    kinds: dict[str, Kind] = {"reset": "fired", "event_record": "fired", "record": "sample"}
    kinds |= {"pre": "pathway", "post": "pathway"}
    kind = kinds.get(block.kind, "synapses" if on_synapses else "neurons")
    loop = Loop(kind, block.owner, names, block.every, block=block)
    new_names = _rename(loop, block)
    group = trigger(network, block)[0] if kind == "pathway" else block.owner
    if kind in ("pathway", "fired"):
        loop.train = train_name(group, block.event)
    if block.kind == "threshold":
        loop.fires[train_name(group, block.event)] = new_names["_cond"]
    elif block.kind in ("record", "event_record"):
        loop.recorded[block.recording] = new_names["_recorded"]
    elif block.kind == "summed":
        loop.total = new_names[block.result], new_names["_synaptic_var"]
    return loop


def _rename(loop: Loop, block: Block) -> dict[str, str]:
    """Give the loop the block's statements and variables, and return their new names."""
    statements = (*block.scalar, *block.vector)
    used = {name for x in statements for name in (x.target, *x.reads)}
    used |= {block.result} if block.kind == "summed" else set()
    variables = {ELEMENT: Variable(block.owner, ELEMENT, "int32", "own"), **block.variables}
    new_names: dict[str, str] = {}
    aliases: Counter[Variable] = Counter()
    for name in sorted((used | {ELEMENT}) & set(variables)):
        new_names[name] = loop.names.of(variables[name], aliases[variables[name]])
        aliases[variables[name]] += 1
        loop.variables[new_names[name]] = variables[name]
    for statement in statements:
        if statement.target not in new_names:
            new_names[statement.target] = loop.names.temporary()

    def renamed(statement: Statement, element: str) -> Statement:
        expression = syntax.rename(DRAW.sub(rf"\g<0>, {element}", statement.expression), new_names)
        return Statement(new_names[statement.target], expression, statement.dtype)

    loop.scalar = [renamed(statement, "0") for statement in block.scalar]
    loop.vector = [renamed(statement, ELEMENT) for statement in block.vector]
    return new_names
