"""The C++ of a loop over all neurons, which takes WIDTH cells at a time."""

from neuro.backends.fused.bodies import EACH_CELL, Body
from neuro.backends.fused.expressions import C_TYPES, cpp_statements
from neuro.backends.fused.loops import Held, key_of
from neuro.backends.fused.passes.holding import LISTED
from neuro.backends.fused.passes.staging import Stage, in_stages
from neuro.backends.fused.storage import CACHE_LINE

_IN_TURN = "for (int lane = 0; lane < WIDTH && first + lane < cells.stop; ++lane) {"


class NeuronBody(Body):
    """Writes the pass, and lists the events that it finds."""

    def over_elements(self) -> list[str]:
        loop, at = self.loop, self.at
        work, dropping = self._pass(), ""
        if loop.held:
            work = self._holding(loop.held, work)
            flags = at.array(loop.held.flag)
            dropping = f"neuro::drop_refractory(*{at.history(loop.owner)}, step, {flags});"
        return [
            f"const neuro::Range cells = member.share({at.size(loop.owner)} * LANES);",
            *work,
            "member.meet();" if loop.fires else "",
            "if (member.leads()) {",
            *(f"{at.history(train)}->list(step);" for train in loop.fires),
            f"{dropping}}}",
        ]

    def _pass(self) -> list[str]:
        fires = [(self.at.history(train), name) for train, name in self.loop.fires.items()]
        return [
            *(f"uint16_t* const bits_{name} = {history}->fired;" for history, name in fires),
            "for (int64_t first = cells.first; first < cells.stop; first += WIDTH) {",
            *(f"alignas({CACHE_LINE}) {self.flag} fired_{x}[WIDTH] = {{}};" for _, x in fires),
            *self._stages(),
            *self.stores(self.each),
            *(f"fired_{name}[lane] = {name} ? -1 : 0;" for _, name in fires),
            "}",
            *(f"bits_{x}[first / WIDTH] = neuro::bits_of(fired_{x});" for _, x in fires),
            "}",
        ]

    def _stages(self) -> list[str]:
        """A loop over the cells for each stage. The last one is left open."""
        *early, last = in_stages(self.loop)
        references = [line for stage in early for line in _references_to(stage)]

        def over_cells(stage: Stage) -> list[str]:
            return [
                EACH_CELL if self.loop.is_elementwise() else _IN_TURN,
                "const int64_t own = first + lane;",
                *references,
                *self.declarations(self.each, self.loop.vector),
                *cpp_statements(stage.statements, of_cells=True),
            ]

        return [
            *(line for stage in early for line in _room_for(stage)),
            *(line for stage in early for line in (*over_cells(stage), "}", *_calls_of(stage))),
            *over_cells(last),
        ]

    def _holding(self, held: Held, over_cells: list[str]) -> list[str]:
        at, owner = self.at, self.loop.owner
        refractory, history, flags = at.refractory(owner), at.history(owner), at.array(held.flag)
        deadline = f"neuro::deadline({at.element(held.now)}, {at.element(held.period)})"
        state = f"{flags}, {at.array(held.last_tick)}, {deadline}, *{history}"
        saved = [
            f"{at.slot(C_TYPES[self.plan.dtype(x)], 'copies', *key_of(x))}, {at.array(x)}, held"
            for x in held.saved
        ]
        testing = [f"constexpr bool {LISTED} = false;", *over_cells]
        return [
            f"const neuro::Range held = {refractory}->update({state}, cells, member);",
            *(["if (neuro::is_crowded(held, cells)) {", *testing, "} else"] if saved else []),
            f"{{ constexpr bool {LISTED} = true;",
            *(f"{refractory}->save({arguments});" for arguments in saved),
            *over_cells,
            *(f"{refractory}->restore({arguments});" for arguments in saved),
            "}",
        ]


def _room_for(stage: Stage) -> list[str]:
    arrays = [f"double all_{names[0]}[{len(names)} * WIDTH]" for names in stage.calls.values()]
    arrays += [f"{C_TYPES[dtype]} all_{name}[WIDTH]" for name, dtype in stage.carried.items()]
    return [f"alignas({CACHE_LINE}) {array};" for array in arrays]


def _references_to(stage: Stage) -> list[str]:
    rows = [*stage.calls.values(), *([name] for name in stage.carried)]
    return [
        f"auto& {name} = all_{names[0]}[{row} * WIDTH + lane];"
        for names in rows
        for row, name in enumerate(names)
    ]


def _calls_of(stage: Stage) -> list[str]:
    return [f"neuro::{function}_each(all_{names[0]});" for function, names in stage.calls.items()]
