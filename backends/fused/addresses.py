"""How a kernel's text refers to memory. It holds no numbers: all comes through slots."""

from neuro.backends.compiler.program import ELEMENT, Variable
from neuro.backends.fused.expressions import C_TYPES
from neuro.backends.fused.loops import key_of
from neuro.backends.fused.passes.step_counting import ELAPSED
from neuro.backends.fused.plan import Plan
from neuro.backends.interface import Key

Slot = tuple[str, str, str]
"""What the kernel expects behind a pointer: its kind, its owner and a name."""


class Addresses:
    """Hands out C++ expressions for memory, and notes the slots that they need."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.slots: dict[Slot, int] = {}
        self.variables: dict[Key, Variable] = {}
        self._declarations: dict[str, str] = {}

    def function(self, head: str, body: list[str]) -> list[str]:
        """A function that first takes from `slots` what was handed out since the last one."""
        declarations, self._declarations = list(self._declarations.values()), {}
        return [f"{head} {{", *declarations, *body, "}"]

    def slot(self, c_type: str, kind: str, owner: str = "", name: str = "") -> str:
        """A pointer to what `Machine` allocates for this kind of slot."""
        number = self.slots.setdefault((kind, owner, name), len(self.slots))
        pointer = f"{kind}{number}"
        self._declarations[pointer] = f"auto* const {pointer} = ({c_type}*)slots[{number}];"
        return pointer

    def array(self, variable: Variable) -> str:
        """A pointer to all of a variable's elements."""
        self.variables.setdefault(key_of(variable), variable)
        return self.slot(C_TYPES[self.plan.dtype(variable)], "variable", *key_of(variable))

    def structs(self, projection: str) -> str:
        """A pointer to the synapses of one of `Plan.structs`."""
        self.variables |= {key_of(member): member for member in self.plan.structs[projection]}
        number = list(self.plan.structs).index(projection)
        return self.slot(f"Synapse{number}", "synapses", projection)

    def history(self, train: str) -> str:
        """A pointer to the recent events of a train."""
        return self.slot("neuro::History", "history", train)

    def refractory(self, population: str) -> str:
        """A pointer to the list of a population's refractory neurons."""
        return self.slot("neuro::Refractory", "refractory", population)

    def context(self) -> str:
        """A pointer to the seed, the trial and the first step."""
        return self.slot("neuro::Context", "context")

    def size(self, part: str) -> str:
        """The number of a part's elements."""
        return f"{self.slot('int64_t', 'size', part)}[0]"

    def element(self, variable: Variable, link: str = "") -> str:
        """A variable's element, where `own`, `pre`, `post`, `lane` and `link` hold the indices."""
        plan = self.plan
        if variable.owner in plan.program.clocks and variable.name != "dt":
            return self._time(variable)
        if variable.index == "table":
            return self.array(variable)
        laned = plan.has_lanes(variable)
        if laned and variable.index == "own" and variable.name in (ELEMENT, "i"):
            return "int32_t(own) / LANES"
        if variable in (members := plan.structs.get(variable.owner, [])):
            return f"{self.structs(variable.owner)}[own].m{members.index(variable)}"
        index = {"shared": "0", "linked": link}.get(variable.index, variable.index)
        if laned and plan.lanes > 1 and variable.index != "own":
            index = f"{index} * LANES + lane"
        return f"{self.array(variable)}[{index}]"

    def _time(self, variable: Variable) -> str:
        every = self.plan.program.clocks[variable.owner]

        def ticks(step: str) -> str:
            return step if every == 1 else f"(({step} + {every - 1}) / {every})"

        if variable.name == ELAPSED:
            return f"{ticks('step')} - {ticks(f'{self.context()}->first')}"
        if variable.name == "t":
            dt = self.array(Variable(variable.owner, "dt", "float64", "shared"))
            return f"{ticks('step')} * {dt}[0]"
        return ticks("step")
