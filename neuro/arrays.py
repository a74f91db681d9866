"""Array annotations shared by all layers."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# Shapes and dtypes are given in docstrings: NumPy's stubs differ too much between its versions.
Array: TypeAlias = NDArray[Any]
