"""From a program to the loops of a kernel, and to how their variables lie in memory."""

from dataclasses import dataclass
from typing import NamedTuple

from neuro.backends.compiler.program import Program, Variable
from neuro.backends.fused.loops import Loop, loops_of
from neuro.backends.fused.passes.additions import Addition, find_additions
from neuro.backends.fused.passes.dead_code import drop_unread
from neuro.backends.fused.passes.hoisting import hoist_constants
from neuro.backends.fused.passes.holding import hold_refractory
from neuro.backends.fused.passes.masking import mask_resets
from neuro.backends.fused.passes.merging import merge
from neuro.backends.fused.passes.step_counting import count_steps
from neuro.backends.fused.passes.tabulating import tabulate_binomials
from neuro.backends.fused.passes.tallying import find_uniform
from neuro.backends.fused.passes.unguarding import unguard
from neuro.backends.fused.storage import (
    leading_pathways,
    possible_lanes,
    storage_dtype,
    synapse_structs,
)
from neuro.backends.interface import Key
from neuro.network import Network


@dataclass(frozen=True)
class Plan:
    """All that a kernel's text and its memory must agree on. It holds no sizes or numbers."""

    program: Program
    loops: list[Loop]
    lanes: int
    """The trials that lie side by side."""
    projections: frozenset[str]
    stored: frozenset[Key]
    """The arrays whose new values someone reads, so that they must be written back."""
    leading: dict[str, str]
    """The projections that are stored in the order of a pathway, and its name."""
    structs: dict[str, list[Variable]]
    """The projections whose synapses are structs, and the members of each."""
    additions: dict[Key, list[Addition]]
    uniform: dict[Key, str]
    """The pathways whose arrivals may be counted, and the population that each acts on."""
    team: bool
    """Whether several threads may share a trial."""
    small: bool
    """Whether 16 bits can number the elements at either end of every projection."""

    def dtype(self, variable: Variable) -> str:
        """The type in which a variable is stored."""
        return storage_dtype(variable, self.small)

    def has_lanes(self, variable: Variable) -> bool:
        """Whether each lane has its own copy: all that belongs to single neurons does."""
        return variable.index not in ("shared", "table") and variable.owner not in self.projections


class Shape(NamedTuple):
    """The little that a plan knows of a run's size."""

    batch: bool
    """There are enough trials to fill lanes."""
    team: bool
    """There are threads for one trial, and enough neurons to keep them busy."""
    small: bool


def make_plan(network: Network, program: Program, kept: frozenset[Key], shape: Shape) -> Plan:
    """Loops that compute what `program` does, less what neither its results nor `kept` need."""
    projections = frozenset(projection.name for projection in network.projections)
    loops = loops_of(network, program)
    count_steps(loops)
    loops = drop_unread(loops, kept)
    lanes = possible_lanes(loops, projections) if shape.batch else 1
    if lanes > 1:
        mask_resets(loops)
        loops = unguard(loops)
    loops = tabulate_binomials(loops)
    loops = hoist_constants(loops, frozenset(program.clocks))
    loops = merge(drop_unread(loops, kept))
    if lanes == 1:
        hold_refractory(loops)
    read = {key for loop in loops for key in loop.reads() | loop.arrays(loop.total or ())}
    leading = leading_pathways(loops, projections)
    return Plan(
        program,
        loops,
        lanes,
        projections,
        stored=frozenset({key for loop in loops for key in loop.writes()} & (read | kept)),
        leading=leading,
        structs=synapse_structs(loops, leading),
        additions=find_additions(loops) if lanes > 1 else {},
        uniform=find_uniform(loops, projections) if lanes == 1 and shape.small else {},
        small=shape.small,
        team=shape.team and lanes == 1 and not any(loop.kind == "pause" for loop in loops),
    )
