"""The choice between EEG and a cube's activity, shared by `bandpower` and `mde`."""

from pathlib import Path
from typing import Annotated

import typer

CubeModel = Annotated[
    Path | None,
    typer.Option(help="Analyse the activity of this model's cube, by region, instead of the EEG."),
]
CubeBackend = Annotated[
    str | None, typer.Option(help="Where the cube of --model runs.  [default: auto]")
]
