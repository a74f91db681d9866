"""Letting spikes add to refractory neurons too, and undoing that in the next pass over neurons.

`v += w` is conditional if v is (unless refractory). With trials side by side most neurons get
input in every step, so one test a neuron is far cheaper than one a synapse.
"""

import re
from dataclasses import replace

from neuro.backends.compiler.program import Statement, Variable
from neuro.backends.fused.loops import Loop
from neuro.backends.fused.passes.merging import commute

_GUARDED = re.compile(r"where\((x\d+), (.*), (x\d+)\)")


def unguard(loops: list[Loop]) -> list[Loop]:
    """Put a copy before each run of guarded pathways, and a choice between the two after it."""
    result: list[Loop] = []
    for loop in loops:
        if not (found := guarded(loop)):
            result.append(loop)
            continue
        guard, target, expression = found
        loop.vector = [replace(loop.vector[0], expression=expression)]
        save, restore = _around(loop, replace(guard, index="own"), replace(target, index="own"))
        latest = next((x for x in reversed(result) if not commute(x, restore)), None)
        if latest == restore:
            result = [each for each in result if each is not latest]
        else:
            result.append(save)
        result += [loop, restore]
    return result


def split_guard(statement: Statement) -> tuple[str | None, str]:
    """The name of the condition for a statement to change its target, if any, and the new value."""
    found = _GUARDED.fullmatch(statement.expression)
    if found and found[1] != found[3] == statement.target:
        return found[1], found[2]
    return None, statement.expression


def guarded(loop: Loop) -> tuple[Variable, Variable, str] | None:
    """The guard, the target and its new value, if these are all that a pathway has of neurons."""
    if loop.kind != "pathway" or len(loop.vector) != 1:
        return None
    (statement,) = loop.vector
    flag, expression = split_guard(statement)
    if not flag:
        return None
    guard, target = loop.variables[flag], loop.variables[statement.target]
    of_neurons = [x for x in loop.used().values() if x.index in ("pre", "post")]
    simple = len(of_neurons) == 2 and guard.index == target.index == "post"
    return (guard, target, expression) if simple else None


def _around(pathway: Loop, guard: Variable, target: Variable) -> tuple[Loop, Loop]:
    copy = replace(target, name=f"_before_{target.name}")
    save, restore = (Loop("neurons", target.owner, pathway.names, pathway.every) for _ in range(2))
    save.vector = [Statement(save.use(copy), save.use(target), target.dtype)]
    test, new, old = map(restore.use, (guard, target, copy))
    restore.vector = [Statement(new, f"where({test}, {new}, {old})", target.dtype)]
    return save, restore
