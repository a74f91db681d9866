"""The C++ text of a kernel: a function for each loop, and `advance`, which runs them by step."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from neuro.backends.compiler.program import Variable
from neuro.backends.fused.addresses import Addresses, Slot
from neuro.backends.fused.bodies import Body
from neuro.backends.fused.expressions import C_TYPES
from neuro.backends.fused.loops import Loop
from neuro.backends.fused.neuron_body import NeuronBody
from neuro.backends.fused.passes.meeting import meetings
from neuro.backends.fused.passes.sharing import is_shared_out
from neuro.backends.fused.passes.tabulating import TABLE_BITS
from neuro.backends.fused.pathway_body import PathwayBody
from neuro.backends.fused.plan import Plan
from neuro.backends.fused.storage import BUNDLE, WIDTH
from neuro.backends.interface import Key
from neuro.network import Network

EXP_TABLE_BITS = 12
_HEADERS = (
    *("../compiler/exponential.h", "../compiler/draws.h", "functions.h", "vectors.h", "team.h"),
    *("spikes.h", "drawing.h", "pathways.h", "additions.h", "stages.h", "refractory.h"),
)
_CONSTANTS = {
    "WIDTH": WIDTH,
    "BUNDLE": BUNDLE,
    "EXP_TABLE_BITS": EXP_TABLE_BITS,
    "TABLE_BITS": TABLE_BITS,
}
_BODIES = {"neurons": NeuronBody, "pathway": PathwayBody}
_MEET = "member.meet(); "
_ADVANCE = """extern "C" int64_t advance(
void* const* slots, int64_t first, int64_t rows, int64_t thread, int64_t threads)"""


@dataclass(frozen=True)
class Source:
    """A kernel's text, and what it expects in memory. It allocates nothing."""

    text: str
    plan: Plan
    slots: tuple[Slot, ...]
    variables: dict[Key, Variable]


def write_source(network: Network, plan: Plan) -> Source:
    """The whole translation unit."""
    at = Addresses(plan)
    numbers = {"LANES": plan.lanes, "TEAM": int(plan.team), **_CONSTANTS}
    lines = [*(f"#define {name} {value}" for name, value in numbers.items()), _headers()]
    for number, members in enumerate(plan.structs.values()):
        fields = (f"{C_TYPES[plan.dtype(x)]} m{k};" for k, x in enumerate(members))
        lines.append(f"struct Synapse{number} {{ {' '.join(fields)} }};")
    for number, loop in enumerate(plan.loops):
        if loop.kind != "pause":
            body = _BODIES.get(loop.kind, Body)(loop, at)
            head = (
                f"static void loop{number}(void* const* slots, int64_t step, neuro::Member member)"
            )
            lines += at.function(f"__attribute__((noinline)) {head}", body.lines())
    lines += at.function(_ADVANCE, _steps(network, at))
    return Source("\n".join(lines), plan, tuple(at.slots), at.variables)


@cache
def _headers() -> str:
    return "\n".join((Path(__file__).parent / name).read_text("utf-8") for name in _HEADERS)


def _steps(network: Network, at: Addresses) -> list[str]:
    """Run `rows` steps, or fewer if a buffer fills up, and return how many."""
    loops = at.plan.loops
    trains = {train: loop.every for loop in loops for train in loop.fires}
    outputs = [(at.slot("neuro::Output", "output", x), at.history(x)) for x in trains]
    recordings = [
        at.slot("neuro::Recording", "recording", *key) for x in loops for key in x.recorded
    ]
    full = [f"!{output}->has_room(*{history})" for output, history in outputs]
    full += [f"!{recording}->has_room()" for recording in recordings]
    trains |= {source.name: network.every(source.dt) for source in network.sources}
    slow = [train for train, every in trains.items() if every > 1]
    starting = [f"{at.history(train)}->count(step) = 0;" for train in slow]
    meet = meetings(loops, {*slow, *(source.name for source in network.sources)})
    for name in (source.name for source in network.sources):
        play = f"{at.slot('neuro::Input', 'input', name)}->play(*{at.history(name)}, step);"
        starting.append(_if_due(trains[name], play))
    setup = "".join(f"loop{k}(slots, 0, member);" for k, x in enumerate(loops) if x.kind == "setup")
    setup += "".join(f"{at.refractory(x.owner)}->expect(threads);" for x in loops if x.held)
    return [
        f"const neuro::Member member{{thread, threads, {at.slot('neuro::Meeting', 'meeting')}}};",
        "if (member.leads()) {",
        *(f"memset({output}->filled, 0, LANES * sizeof(int32_t));" for output, _ in outputs),
        *(f"{recording}->filled = 0;" for recording in recordings),
        f"{setup}}}",
        "for (int64_t row = 0; row < rows; ++row) {",
        "const int64_t step = first + row;",
        f"const bool full = member.leads() && ({' || '.join(full) or 'false'});",
        *("if (member.leads() && !full) {", *starting, "}"),
        "if (member.agree(full)) return row;",
        *(
            _if_due(loop.every, _MEET * (number in meet) + _call(number, loop, at, setup))
            for number, loop in enumerate(loops)
            if loop.kind != "setup"
        ),
        "if (member.leads()) {",
        *(f"{output}->keep(*{history}, step, row);" for output, history in outputs),
        "}",
        _MEET * (len(loops) in meet),
        "}",
        "return rows;",
    ]


def _call(number: int, loop: Loop, at: Addresses, setup: str) -> str:
    if loop.kind == "pause":
        return f"if ({at.context()}->pause({number}, step)) return row; {setup}"
    if is_shared_out(loop):
        return f"loop{number}(slots, step, member);"
    return f"if (member.leads()) loop{number}(slots, step, {{0, 1}});"


def _if_due(every: int, call: str) -> str:
    return call if every == 1 else f"if (step % {every} == 0) {{ {call} }}"
