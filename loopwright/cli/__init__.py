"""The command line. Each module here offers its commands in a list, `COMMANDS`.

Exit 0 is success; 1, a failed run or check; 2, a mistake in the input; 130, Ctrl-C.
"""

from __future__ import annotations

import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

__all__ = ["main"]

_FIRST = ["run", "render", "check", "margins", "verify", "sweep", "report", "list", "blocks", "new", "schema"]
_MOST_MISTAKES = 40


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _application()(arguments, prog_name="loopwright")
    except SystemExit as done:
        return int(done.code or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        return _report(error)
    return 0


def _application() -> typer.Typer:
    application = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    application.callback()(_loopwright)
    modules = [importlib.import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    commands = {
        command.__name__.removesuffix("_command").strip("_").replace("_", "-"): command
        for module in modules
        for command in getattr(module, "COMMANDS", ())
    }
    for name in [*(name for name in _FIRST if name in commands), *sorted(commands.keys() - _FIRST)]:
        application.command(name, context_settings={"help_option_names": ["-h", "--help"]})(commands[name])
    return application


def _print_version(wanted: bool) -> None:
    if wanted:
        import loopwright

        print(f"loopwright {loopwright.__version__}")
        raise typer.Exit


def _loopwright(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Draw, simulate and analyse block diagrams. Try: loopwright run lsat_roll --plot roll.png"""


def _show_warning(message: object, *origin: object, **more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _report(error: Exception) -> int:
    from loopwright.blocks.errors import DiagramError, LoopwrightError

    if not isinstance(error, LoopwrightError):
        raise error
    lines = list(map(str, error.mistakes)) if isinstance(error, DiagramError) else [str(error)]
    if len(lines) > _MOST_MISTAKES:
        lines[_MOST_MISTAKES:] = [f"... and {len(lines) - _MOST_MISTAKES} more mistakes."]
    print(*lines, sep="\n", file=sys.stderr)
    return 2 if isinstance(error, DiagramError) else 1
