"""Taking a neuron's exponentials out of its update, to compute many of them together.

A Hodgkin-Huxley update is a chain of operations too long for a CPU to overlap with the next. So a
few neurons at a time go through stages. Each stage gathers the arguments that are known by then,
and stages.h replaces them with their exponentials. A repeated call is made once.
"""

import ast
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from neuro.backends.compiler.program import Statement
from neuro.backends.fused.loops import Loop
from neuro.network import syntax

_FUNCTIONS = ("exp", "expm1", "exprel")
# With fewer calls a stage, going through memory costs what it gains.
_FEW_CALLS = 2


@dataclass
class Stage:
    """Statements that see the variables as they were before the loop. Only the last one stores."""

    statements: list[Statement] = field(default_factory=list)
    calls: dict[str, list[str]] = field(default_factory=dict)
    """For each function, the names that hold its arguments, and after this stage its results."""
    carried: dict[str, str] = field(default_factory=dict)
    """The other names that later stages read, and their types."""


def in_stages(loop: Loop) -> list[Stage]:
    """The vector statements of a loop over neurons, in one stage unless more would pay."""
    calls = _Calls()
    taken = [calls.take_from(statement) for statement in loop.vector]
    last = max(calls.ready.values(), default=0)
    if not (loop.is_elementwise() and 0 < _FEW_CALLS * last <= len(calls.names)):
        return [Stage(loop.vector)]
    stages = [Stage() for _ in range(last + 1)]
    for number, (arguments, statement, first) in enumerate(taken):
        for function, argument in arguments:
            stage = stages[calls.ready[argument.target] - 1]
            stage.statements.append(argument)
            stage.calls.setdefault(function, []).append(argument.target)
        stages[first].statements.append(statement)
        # Later stages repeat a statement that needs no call, and the compiler drops it if unused.
        if 0 < first < last and statement.dtype != "bool":
            name = f"carried{number}"
            stages[first].statements.append(Statement(name, statement.target, statement.dtype))
            stages[first].carried[name] = statement.dtype
            statement = replace(statement, expression=name)
        for stage in stages[first + 1 :]:
            stage.statements.append(statement)
    return stages


class _Calls(ast.NodeTransformer):
    """Replaces calls with names, statement after statement."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.ready: dict[str, int] = defaultdict(int)
        """The first stage that knows each name's present value."""
        self._writes: Counter[str] = Counter()
        self._new: list[tuple[str, Statement]] = []

    def take_from(self, statement: Statement) -> tuple[list[tuple[str, Statement]], Statement, int]:
        """The new calls and their arguments, what is left, and the first stage that can do it."""
        self._new = []
        rest = replace(statement, expression=ast.unparse(self.visit(statement.tree)))
        self.ready[rest.target] = first = self._first_stage(rest)
        self._writes[rest.target] += 1
        return self._new, rest, first

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if (function := getattr(node.func, "id", "")) not in _FUNCTIONS:
            return node
        argument = ast.unparse(node.args[0])
        versions = {name: f"{name}_{count}" for name, count in self._writes.items()}
        call = f"{function}({syntax.rename(argument, versions)})"
        if call not in self.names:
            self.names[call] = name = f"power{len(self.names)}"
            self._new.append((function, Statement(name, argument, "float64")))
            self.ready[name] = self._first_stage(self._new[-1][1]) + 1
        name = self.names[call]
        result = name if function == "exprel" else f"rounded_like({argument}, {name})"
        return ast.parse(result, mode="eval").body

    def _first_stage(self, statement: Statement) -> int:
        return max((self.ready[name] for name in statement.reads), default=0)
