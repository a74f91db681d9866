"""Expressions as C++ that rounds exactly as Brian2's does, but without branches."""

import ast
from typing import Any

from brian2.parsing.rendering import CPPNodeRenderer

C_TYPES = {
    "bool": "bool",
    "int32": "int32_t",
    "int64": "int64_t",
    "float32": "float",
    "float64": "double",
}
_OWN_FUNCTIONS = ("where", "narrow", "clip", "sign", "timestep", "exprel")
_FUNCTIONS = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "abs": "std::abs",
    "int": "int32_t",
    **{name: f"neuro::{name}" for name in _OWN_FUNCTIONS},
}
_OPERATORS = {ast.Pow: "pow", ast.Mod: "neuro::modulo", ast.FloorDiv: "neuro::floor_divide"}


def cpp_value(tree: ast.expr, dtype: str, remember_exp: bool = False) -> str:
    """C++ for `tree`, converted to `dtype`. With `remember_exp`, exp goes through `exp_table`."""
    if isinstance(tree, ast.Call) and getattr(tree.func, "id", "") == "where":
        # Converting each choice gives the same value, and keeps floats from widening to doubles.
        types = ("bool", dtype, dtype)
        parts = (cpp_value(x, t, remember_exp) for x, t in zip(tree.args, types, strict=True))
        return f"neuro::where({', '.join(parts)})"
    return f"{C_TYPES[dtype]}({_Renderer(remember_exp).render_node(tree)})"


class _Renderer(CPPNodeRenderer):
    def __init__(self, remember_exp: bool) -> None:
        super().__init__()
        self.functions = _FUNCTIONS | ({"exp": "exp_table->exp"} if remember_exp else {})

    def render_func(self, node: ast.Name) -> str:
        return self.functions.get(node.id, node.id)

    def render_BoolOp(self, node: ast.BoolOp) -> str:
        operator = " & " if isinstance(node.op, ast.And) else " | "
        return f"bool({operator.join(f'bool({self.render_node(x)})' for x in node.values)})"

    def render_BinOp(self, node: ast.BinOp) -> Any:
        if type(node.op) not in _OPERATORS:
            return super().render_BinOp(node)
        function, left = _OPERATORS[type(node.op)], self.render_node(node.left)
        divisor = getattr(node.right, "value", None)
        if function != "pow" and type(divisor) is int and divisor.bit_count() == 1:
            return f"{function}_power<{divisor.bit_length() - 1}>({left}, {divisor})"
        return f"{function}({left}, {self.render_node(node.right)})"
