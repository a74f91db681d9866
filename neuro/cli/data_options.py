"""The DATA argument and the flags of reading and preparation, shared by all commands."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from neuro.io.study import Study

_Data = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="Recordings: files or folders.")
]
_StudyFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="TOML file of the settings below; flags override it."),
]


def with_data(command: Callable[..., None]) -> Callable[..., None]:
    """Fill a command's `data: list[Path]` from DATA... and its `study: Study` from the flags.

    A command with no parameter called `data` gets the flags alone.
    """
    own = inspect.signature(command, eval_str=True).parameters
    shared = [setting for setting in fields(Study) if setting.name not in own]

    @functools.wraps(command)
    def run(*, study: Path | None = None, **arguments: Any) -> None:
        flags = Study(**{setting.name: arguments.pop(setting.name, None) for setting in shared})
        command(study=Study.from_toml(study).updated(flags) if study else flags, **arguments)

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        parameter.replace(
            kind=keyword, annotation=_Data if name == "data" else parameter.annotation
        )
        for name, parameter in own.items()
        if name != "study"
    ]
    options = {"study": _StudyFile} | {setting.name: _option(setting) for setting in shared}
    parameters += [
        inspect.Parameter(name, keyword, default=None, annotation=option)
        for name, option in options.items()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _option(setting: "Field[Any]") -> Any:
    metavar, description = setting.metadata["metavar"], setting.metadata["help"]
    name = "--" + setting.name.replace("_", "-")
    if not metavar:
        return Annotated[bool | None, typer.Option(name, help=description)]
    return Annotated[str | None, typer.Option(name, metavar=metavar, help=description)]
