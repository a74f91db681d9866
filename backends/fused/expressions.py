"""Expressions as C++ that rounds exactly as Brian2's does, but without branches."""

import ast
from typing import Any

from neuro.backends.compiler.program import RANDOM_FUNCTIONS, Statement
from neuro.network import syntax
from neuro.network.brian_import import import_brian2

_CPPNodeRenderer: Any = import_brian2().parsing.rendering.CPPNodeRenderer

C_TYPES = {
    "bool": "bool",
    "uint16": "uint16_t",
    "int32": "int32_t",
    "int64": "int64_t",
    "float32": "float",
    "float64": "double",
}
_OWN_FUNCTIONS = (
    *("where", "lookup", "widen", "deadline", "rounded_like"),
    *("clip", "sign", "timestep", "exp", "expm1", "exprel"),
)
_FUNCTIONS = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "abs": "std::abs",
    "int": "int32_t",
    **{name: f"neuro::{name}" for name in _OWN_FUNCTIONS},
}
_OPERATORS = {ast.Pow: "neuro::pow", ast.Mod: "neuro::modulo", ast.FloorDiv: "neuro::floor_divide"}


def cpp_statements(
    statements: list[Statement], remember_exp: bool = False, of_cells: bool = False
) -> list[str]:
    """The assignments. With `remember_exp`, each distinct exp is one look-up in `exp_table`.

    Draws use the `Keys` named keySITE: those of `lane`, or with `of_cells` of `first + lane`.
    """
    renderer = _Renderer(remember_exp, of_cells)
    for statement in statements:
        value = _converted(statement.tree, statement.dtype, renderer)
        renderer.lines.append(f"{statement.target} = {value};")
        renderer.forget(statement.target)
    return renderer.lines


def _converted(tree: ast.expr, dtype: str, renderer: "_Renderer") -> str:
    if isinstance(tree, ast.Call) and getattr(tree.func, "id", "") == "where":
        # Converting each choice gives the same value, and keeps floats from widening to doubles.
        types = ("bool", dtype, dtype)
        parts = (_converted(x, t, renderer) for x, t in zip(tree.args, types, strict=True))
        return f"neuro::where({', '.join(parts)})"
    return f"{C_TYPES[dtype]}({renderer.render_node(tree)})"


class _Renderer(_CPPNodeRenderer):
    def __init__(self, remember_exp: bool, of_cells: bool) -> None:
        super().__init__()
        self.remember_exp, self.of_cells = remember_exp, of_cells
        self.lines: list[str] = []
        self.exponentials: dict[str, str] = {}

    def forget(self, changed: str) -> None:
        for argument in list(self.exponentials):
            if changed in syntax.names(argument):
                del self.exponentials[argument]

    def render_Call(self, node: ast.Call) -> Any:
        function = getattr(node.func, "id", "")
        if function in RANDOM_FUNCTIONS:
            site, element, *others = map(self.render_node, node.args)
            key = "of_cell(first, lane), 0" if self.of_cells else f"of_lane[lane], {element}"
            return f"neuro::draws::{function}({', '.join([f'key{site}.{key}', *others])})"
        if not (self.remember_exp and function == "exp"):
            return super().render_Call(node)
        argument = ast.unparse(node.args[0])
        if argument not in self.exponentials:
            value = f"exp_table->exp({self.render_node(node.args[0])})"
            self.exponentials[argument] = name = f"power{len(self.lines)}"
            self.lines.append(f"const auto {name} = {value};")
        return self.exponentials[argument]

    def render_func(self, node: ast.Name) -> str:
        return _FUNCTIONS.get(node.id, node.id)

    def render_BoolOp(self, node: ast.BoolOp) -> str:
        operator = " & " if isinstance(node.op, ast.And) else " | "
        return f"bool({operator.join(f'bool({self.render_node(x)})' for x in node.values)})"

    def render_BinOp(self, node: ast.BinOp) -> Any:
        if type(node.op) not in _OPERATORS:
            return super().render_BinOp(node)
        function, left = _OPERATORS[type(node.op)], self.render_node(node.left)
        divisor = getattr(node.right, "value", None)
        if not isinstance(node.op, ast.Pow) and type(divisor) is int and divisor.bit_count() == 1:
            return f"{function}_power<{divisor.bit_length() - 1}>({left}, {divisor})"
        return f"{function}({left}, {self.render_node(node.right)})"
