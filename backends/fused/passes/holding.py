"""Updating all neurons of one trial as if none were refractory, and then putting back those few.

Testing every neuron takes up to a third of a simple update. refractory.h lists the refractory ones
instead, whose held variables are saved before the pass and whose spikes are dropped after it.
In a step with many of them, the pass tests each neuron after all.
"""

from dataclasses import replace

from neuro.backends.compiler.program import Statement
from neuro.backends.fused.loops import Held, Loop, key_of
from neuro.backends.fused.passes.step_counting import COUNTED_TEST
from neuro.backends.fused.passes.unguarding import split_guard
from neuro.backends.interface import Key

LISTED = "listed"
"""A constant in each of the two builds of the pass: whether the list does the holding."""


def hold_refractory(loops: list[Loop]) -> None:
    """Give `held` to each update in which refractoriness only holds variables and stops spikes."""
    running = [loop for loop in loops if loop.kind != "setup"]
    changing = {key for loop in running for key in loop.writes()}
    for loop in running:
        if not (held := _held(loop, changing)):
            continue
        # The list learns only of spikes, so nothing else may make a neuron refractory.
        others = [x for x in running if x is not loop and key_of(held.flag) in x.writes()]
        if [(x.kind, x.train) for x in others] == [("fired", loop.owner)]:
            # The list keeps the flags, so the loop only reads them.
            test, stored = loop.vector[0], loop.names.of(held.flag, alias=-1)
            loop.variables[stored] = loop.variables.pop(test.target)
            loop.held, loop.vector[0] = held, replace(test, expression=f"{LISTED} or {stored}")


def _held(loop: Loop, changing: set[Key]) -> Held | None:
    if not (loop.owner in loop.fires and loop.is_elementwise()):
        return None
    first, *rest = loop.vector
    if not (test := COUNTED_TEST.fullmatch(first.expression)):
        return None
    last, now, period = map(loop.variables.get, test.groups())
    if not (last and now and period and period.index == "shared") or key_of(period) in changing:
        return None
    flag = first.target
    names = {x.target for x in rest if x.target in loop.variables and split_guard(x)[0] == flag}
    if flag not in loop.variables or not _only_holds(loop, rest, flag, names):
        return None
    saved = tuple(loop.variables[name] for name in sorted(names))
    return Held(loop.variables[flag], last, now, period, saved)


def _only_holds(loop: Loop, statements: list[Statement], flag: str, held: set[str]) -> bool:
    """Whether all else that leaves the loop, spikes aside, is the same whatever the flag."""
    affected, leaving = {flag}, {*loop.variables, *loop.outputs} - {loop.fires[loop.owner]}
    for statement in statements:
        if statement.target in {flag, *held}:
            if split_guard(statement)[0] != flag:
                return False
        elif not statement.reads & affected:
            continue
        elif statement.target in leaving:
            return False
        affected.add(statement.target)
    return True
