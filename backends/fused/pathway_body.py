"""The C++ of a loop over the synapses that events reach."""

from dataclasses import replace

from neuro.backends.fused.bodies import EACH_CELL, EACH_LANE, Body
from neuro.backends.fused.expressions import cpp_statements
from neuro.backends.fused.passes.unguarding import guarded
from neuro.backends.fused.storage import CACHE_LINE, end_variable, ends


class PathwayBody(Body):
    """Writes `visit`, which does one synapse's work, and the faster ways that the plan allows."""

    def over_elements(self) -> list[str]:
        loop, plan, at = self.loop, self.plan, self.at
        pathway = at.slot("neuro::Pathway", "pathway", *loop.pathway)
        arguments = f"*{pathway}, *{at.history(loop.train)}, step"
        in_order = plan.leading.get(loop.owner) == loop.pathway[1]
        lines = [
            *(self._visit_in_lanes() if plan.lanes > 1 else self._visit()),
            f"neuro::each_waiting(*{pathway}, step, visit);",
        ]
        if additions := plan.additions.get(loop.pathway):
            targets = enumerate(at.array(x.target) for x in additions)
            calls = (f"neuro::add_weights({array}, {k}, {arguments});" for k, array in targets)
            lines += [f"if ({pathway}->bundles) {{", *calls, "return; }"]
        if population := plan.uniform.get(loop.pathway):
            lines += self._tallied(population, arguments)
        if plan.team and in_order and loop.owner not in plan.structs:
            own = f"{arguments}, {at.array(end_variable(loop, 'post'))}, mine, member, visit"
            divided = f"member.count > 1 && {pathway}->spans"
            lines.append(f"if ({divided}) return neuro::each_own_arrival({own});")
        each_arrival = f"neuro::each_arrival<{str(in_order).lower()}>"
        return [*lines, f"{each_arrival}({arguments}, {self._fetched()}, visit);"]

    def _fetched(self) -> str:
        if self.loop.owner in self.plan.structs:
            return self.at.structs(self.loop.owner)
        far = [end for end in ends(self.loop) if end != self.loop.side]
        return self.at.array(end_variable(self.loop, far[0])) if far else "(char*)slots"

    def _visit(self) -> list[str]:
        loop, at = self.loop, self.at
        remember_exp = any("exp" in x.reads for x in loop.vector)
        before, test = [], []
        if remember_exp:
            tables = at.slot("neuro::ExpTable", "exp")
            before.append(f"auto* const exp_table = {tables} + member.number;")
        if self.plan.team:
            targets = at.slot("int64_t", "targets", loop.owner)
            post = "neuron" if loop.side == "post" else at.element(end_variable(loop, "post"))
            before.append(f"const neuro::Range mine = member.share(*{targets});")
            test = [f"if (!mine.has({post})) return;"]
        return [
            *before,
            "const auto visit = [&](int64_t own, int64_t neuron, uint32_t) ALWAYS {",
            *test,
            *self.ends(),
            *self.declarations(self.each, loop.vector),
            *cpp_statements(loop.vector, remember_exp),
            *self.stores(self.each),
            "};",
        ]

    def _visit_in_lanes(self) -> list[str]:
        laned = [name for name in self.each if self.plan.has_lanes(self.used[name])]
        return [
            "const auto visit = [&](int64_t own, int64_t neuron, uint32_t bits) ALWAYS {",
            *self.ends(),
            *self.declarations([name for name in self.each if name not in laned], []),
            f"alignas({CACHE_LINE}) {self.flag} active[LANES];",
            f"{EACH_LANE} active[lane] = {self.flag}(bits) & (1 << lane); }}",
            "#pragma omp simd",
            EACH_LANE,
            *self.declarations(laned, self.loop.vector),
            *cpp_statements(self.loop.vector),
            *self.stores(laned, "active[lane] != 0"),
            "}};",
        ]

    def _tallied(self, population: str, arguments: str) -> list[str]:
        size, counts = self.at.size(population), self.at.slot("uint16_t", "tallies", population)
        each_cell = [EACH_CELL, "const int64_t post = first + lane;"]
        statements, names, dropping = self.loop.vector, self.each, []
        if found := guarded(self.loop):
            # A refractory neuron's arrivals are dropped once, which leaves one test a turn.
            guard, _, expression = found
            statements = [replace(statements[0], expression=expression)]
            names = [name for name in names if self.used[name] != guard]
            kept = f"neuro::where({self.at.element(guard)}, times[lane], {self.flag}(0))"
            dropping = [*each_cell, f"times[lane] = {kept}; }}"]
        return [
            f"if (neuro::is_busy({arguments}, {size})) {{",
            f"const int64_t stride = neuro::padded({size});",
            f"neuro::tally({counts} + member.number * stride, {arguments}, member);",
            "member.meet();",
            f"const neuro::Range cells = member.share({size});",
            "for (int64_t first = cells.first; first < cells.stop; first += WIDTH) {",
            f"alignas({CACHE_LINE}) {self.flag} times[WIDTH];",
            f"const int most = neuro::take_counts(times, {counts} + first, stride, member);",
            *dropping,
            f"for ({self.flag} turn = 0; turn < most; turn += neuro::TURNS) {{",
            *each_cell,
            "#pragma GCC unroll 4",
            "for (int k = 0; k < neuro::TURNS; ++k) {",
            *self.declarations(names, statements),
            *cpp_statements(statements),
            *self.stores(names, "k < times[lane] - turn"),
            "}}}}",
            "return member.meet(); }",  # the next pathway counts in the same arrays
        ]
