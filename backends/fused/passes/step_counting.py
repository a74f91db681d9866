"""Testing refractoriness by subtracting step numbers.

Brian2 divides times, which gives the same whole number at many times the cost.
"""

import ast
import re
from dataclasses import replace

from neuro.backends.compiler.clocks import clock_name
from neuro.backends.compiler.program import Statement, Variable
from neuro.backends.fused.loops import Loop

ELAPSED = "_elapsed"
"""A clock's ticks since the run began. They fit 32 bits, wherever it began."""
LAST_SPIKE_TICK = "_last_spike_tick"
"""`lastspike`, counted as `ELAPSED` is."""
COUNTED_TEST = re.compile(r"(\w+) < deadline\((\w+), (\w+)\)")
"""The new test where its period has a name: the last spike's tick, the present one, the period."""

_TEST = re.compile(r"timestep\((x\d+) - (x\d+), (x\d+)\) >= (.*)")


def count_steps(loops: list[Loop]) -> None:
    """Rewrite the test of each population whose `lastspike` only its threshold sets."""
    for start in loops:
        if not (start.kind == "fired" and start.block and start.block.refractory):
            continue
        owner = start.owner
        if any((owner, "lastspike") in x.writes() for x in loops if x is not start):
            continue
        now = Variable(clock_name(start.every), ELAPSED, "int32", "shared")
        last = Variable(owner, LAST_SPIKE_TICK, "int32", "own")
        start.vector.append(Statement(start.use(last), start.use(now), "int32"))
        for loop in loops:
            if loop.owner == owner and loop.kind == "neurons":
                loop.vector = [_counted(loop, statement, now, last) for statement in loop.vector]


def _counted(loop: Loop, statement: Statement, now: Variable, last: Variable) -> Statement:
    if not (test := _TEST.fullmatch(statement.expression)):
        return statement
    found = [(x.owner, x.name) for x in (loop.variables[name] for name in test.groups()[:3])]
    wanted = [(now.owner, "t"), (last.owner, "lastspike"), (now.owner, "dt")]
    if found != wanted or not isinstance(statement.tree, ast.Compare):
        return statement
    return replace(statement, expression=f"{loop.use(last)} < deadline({loop.use(now)}, {test[4]})")
