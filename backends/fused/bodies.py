"""The C++ of one loop."""

from collections.abc import Iterable

from neuro.backends.compiler.program import Statement
from neuro.backends.fused.addresses import Addresses
from neuro.backends.fused.expressions import C_TYPES, cpp_statements
from neuro.backends.fused.loops import DRAW, Loop
from neuro.backends.fused.storage import end_variable, ends, widest

EACH_LANE = "for (int lane = 0; lane < LANES; ++lane) {"
EACH_CELL = "#pragma omp simd\nfor (int lane = 0; lane < WIDTH; ++lane) {"


class Body:
    """Writes `loop` for a function in which `step` is known."""

    def __init__(self, loop: Loop, addresses: Addresses) -> None:
        self.loop, self.at, self.plan = loop, addresses, addresses.plan
        self.used, self.loaded, self.written = loop.used(), loop.loaded(), loop.written()
        single = [name for name, x in self.used.items() if x.index in ("shared", "table")]
        # A link to one element may be among the scalar statements' variables too.
        early = {name for x in loop.scalar for name in (x.target, *x.reads)}
        late = {name for x in loop.vector for name in (x.target, *x.reads)} | loop.outputs
        self.shared = [name for name in self.used if name in single or name in early]
        self.each = [name for name in self.used if name not in single and name in late]
        self.flag = f"int{8 * widest(self.used[name] for name in self.each)}_t"

    def lines(self) -> list[str]:
        """The scalar statements, and then the pass over the elements."""
        loop = self.loop
        if loop.binomial:
            return self._binomials(*loop.binomial)
        return [
            "const int lane = 0;",
            *self._keys(),
            *self.declarations(self.shared, loop.scalar),
            *cpp_statements(loop.scalar),
            *self.stores(self.shared),
            *(self.over_elements() if loop.vector or loop.outputs else ()),
        ]

    def over_elements(self) -> list[str]:
        """The pass over the elements."""
        return {
            "synapses": self._over_synapses,
            "fired": self._over_fired,
            "sample": self._over_sample,
        }[self.loop.kind]()

    def _binomials(self, site: int, n: int, p: float) -> list[str]:
        at, (counts,) = self.at, self.loop.variables.values()
        cells = f"member.share({at.size(counts.owner)} * LANES)"
        table = at.slot("uint8_t", "binomials", str(n), repr(p))
        keys = f"{{*{at.context()}, {site}, step}}"
        return [f"neuro::binomials({at.array(counts)}, {cells}, {keys}, {table}, {n}, {p!r});"]

    def _keys(self) -> list[str]:
        sites = {site for x in self.loop.statements for _, site in DRAW.findall(x.expression)}
        return [
            f"const neuro::Keys key{x}(*{self.at.context()}, {x}, step);" for x in sorted(sites)
        ]

    def _element(self, name: str) -> str:
        return self.at.element(self.used[name], f"link_{name}")

    def declarations(self, names: Iterable[str], statements: list[Statement]) -> list[str]:
        """Load or declare the variables `names`, and declare the temporaries of `statements`."""
        lines = []
        for name in names:
            variable = self.used[name]
            if variable.via:
                via, size = self.at.element(variable.via), self.at.size(variable.owner)
                lines.append(f"const int64_t link_{name} = neuro::within({via}, {size});")
            c_type = "const double*" if variable.index == "table" else C_TYPES[variable.dtype]
            value = f" = {self._element(name)}" if name in self.loaded else ""
            lines.append(f"{c_type} {name}{value};")
        temporaries = {x.target: x.dtype for x in statements if x.target not in self.used}
        return lines + [f"{C_TYPES[dtype]} {name};" for name, dtype in temporaries.items()]

    def stores(self, names: Iterable[str], mask: str = "") -> list[str]:
        """Write back those of `names` that changed and that someone reads, where `mask` holds."""
        lines = []
        for name in names:
            if name in self.written and self.loop.arrays([name]) <= self.plan.stored:
                element = self._element(name)
                value = f"neuro::where({mask}, {name}, {element})" if mask else name
                lines.append(f"{element} = {value};")
        return lines

    def ends(self) -> list[str]:
        """The elements that a synapse joins, as far as the loop needs them."""
        loop = self.loop
        return [
            f"const int64_t {end} = "
            f"{'neuron' if end == loop.side else self.at.element(end_variable(loop, end))};"
            for end in ends(loop)
        ]

    def _work(self) -> list[str]:
        """All that the element `own` does."""
        return [
            *self.ends(),
            *self.declarations(self.each, self.loop.vector),
            *cpp_statements(self.loop.vector),
            *self.stores(self.each),
            *self._recordings(),
        ]

    def _recording(self) -> str:
        (key,) = self.loop.recorded
        return self.at.slot("neuro::Recording", "recording", *key)

    def _recordings(self) -> list[str]:
        if not self.loop.recorded:
            return []
        (name,), c_type = self.loop.recorded.values(), C_TYPES[self.loop.recorded_dtype]
        return [f"(({c_type}*){self._recording()}->values)[filled++] = {name};"]

    def _recording_around(self, lines: list[str]) -> list[str]:
        if not self.loop.recorded:
            return lines
        filled = f"{self._recording()}->filled"
        return [f"int64_t filled = {filled};", *lines, f"{filled} = filled;"]

    def _over_fired(self) -> list[str]:
        history = self.at.history(self.loop.train)
        return self._recording_around(
            [
                f"const int32_t* const neurons = {history}->latest;",
                f"const neuro::Range mine = member.share({history}->size);",
                f"for (int64_t at = 0, count = {history}->latest_count; at < count; ++at) {{",
                "const int64_t own = neurons[at];",
                "if (!mine.has(own)) continue;",
                *self._work(),
                "}",
            ]
        )

    def _over_sample(self) -> list[str]:
        recording = self._recording()
        return self._recording_around(
            [
                f"const int32_t* const elements = {recording}->elements;",
                f"for (int64_t at = 0, count = {recording}->count; at < count; ++at)",
                EACH_LANE,
                "const int64_t own = int64_t(elements[at]) * LANES + lane;",
                *self._work(),
                "}",
            ]
        )

    def _over_synapses(self) -> list[str]:
        loop, clearing, addition = self.loop, [], []
        if loop.total and loop.block:
            name, term = loop.total
            total = self.used[name]
            start, stop = loop.block.span or (0, self.at.size(total.owner))
            clearing = [
                f"for (int64_t n = {start}; n < {stop}; ++n) {self.at.array(total)}[n] = 0;"
            ]
            addition = [f"{self._element(name)} += {term};"]
        return [
            f"const neuro::Range mine = member.share({self.at.size(loop.owner)});",
            *clearing,
            *(["#pragma omp simd"] if loop.is_elementwise() else []),
            "for (int64_t own = mine.first; own < mine.stop; ++own) {",
            *self._work(),
            *addition,
            "}",
        ]
