"""Finding the pathways that only add constant weights, for which there are faster loops."""

import re
from typing import NamedTuple

from neuro.backends.compiler.program import Statement, Variable
from neuro.backends.fused.loops import Loop, key_of
from neuro.backends.interface import Key

_SUM = re.compile(r"(x\d+) ([-+]) \((x\d+)\)")


class Addition(NamedTuple):
    """`target += sign * weight`, in one type."""

    target: Variable
    weight: Variable
    sign: int


def find_additions(loops: list[Loop]) -> dict[Key, list[Addition]]:
    """The additions, by projection and pathway. Each of a pathway's has a target of its own."""
    changing = {key for loop in loops for key in loop.writes()}
    found = {}
    for loop in loops:
        if loop.side == "pre" and not loop.scalar:
            additions = [x for each in loop.vector if (x := _addition(loop, each, changing))]
            if len({key_of(x.target) for x in additions}) == len(loop.vector) > 0:
                found[loop.pathway] = additions
    return found


def _addition(loop: Loop, statement: Statement, changing: set[Key]) -> Addition | None:
    if not (terms := _SUM.fullmatch(statement.expression)) or terms[1] != statement.target:
        return None
    target, weight = loop.variables[statement.target], loop.variables[terms[3]]
    constant = weight.index in ("own", "shared") and weight.owner == loop.owner
    constant &= key_of(weight) not in changing
    if constant and target.index == "post" and target.dtype == weight.dtype != "bool":
        return Addition(target, weight, int(f"{terms[2]}1"))
    return None
