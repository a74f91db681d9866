"""The arguments that `classify` and `tune` share, and the folder that both write."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from neuro.report.page import Page
    from neuro.studies.classify import Classification
    from neuro.studies.tune import Tuning

Preset = Annotated[str, typer.Option(help="auto, or neucube for the paper's recipe.")]
Folds = Annotated[
    int, typer.Option(min=2, help="Number of folds; fewer if a class is in fewer groups.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
MODEL_FILE = "model.neuro"


def check_out(out: Path, overwrite: bool) -> None:
    """Refuse a folder with earlier results or an earlier model, before any long work."""
    from neuro.io.output import check_folder_free, check_free

    check_folder_free(out, overwrite)
    check_free(out / MODEL_FILE, overwrite)


def write_out(out: Path, overwrite: bool, page: "Page", result: "Classification | Tuning") -> None:
    """Write the model and the report, and print the warnings and the result."""
    from neuro.io.output import staged_folder

    with staged_folder(out, overwrite) as folder:
        result.model.save(folder / MODEL_FILE)
        page.write(folder, result.results())
    for warning in result.warnings:
        typer.echo(f"warning: {warning}", err=True)
    typer.echo(f"{page.lead}\nReport: {out / 'report.html'}")
