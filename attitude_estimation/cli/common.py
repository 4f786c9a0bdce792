"""What the commands share: options, safe output and progress."""

from __future__ import annotations

import importlib
import shlex
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from attitude_estimation.core.errors import InputError

INPUT = click.Path(exists=True, path_type=Path)
OUTPUT = click.Path(path_type=Path)
_TYPED = "attitude.arguments"


class LazyGroup(click.Group):
    """Subcommands that are imported only when run: each is the `command` of its module."""

    def __init__(self, *arguments: Any, package: str, names: tuple[str, ...], **options: Any):
        options["context_settings"] = {"help_option_names": ["-h", "--help"]}
        super().__init__(*arguments, **options)
        self._package, self._names = package, names

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta.setdefault(_TYPED, list(args))
        return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._names:
            return None
        return importlib.import_module(f"{self._package}.{cmd_name}").command


def command_line(*more: str) -> str:
    """The command that is running, with more words, ready for a shell."""
    context = click.get_current_context()
    return f"{context.find_root().info_name} {shlex.join([*context.meta.get(_TYPED, ()), *more])}"


@contextmanager
def exit_on_termination() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the stack, as Ctrl-C does, which removes scratch files."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [each for each in numbers if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def safe_output(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a scratch path of the same name, which becomes `path` only if all goes well.

    It may be made a file or a folder. An input, or a folder that holds anything, is never replaced.
    """
    target = path.resolve()
    for source in inputs:
        if (target.exists() and target.samefile(source)) or source.resolve() in target.parents:
            raise InputError(f"{path}: writing here would change the input {source}; pick another")
    if target.is_dir() and any(target.iterdir()):
        raise InputError(f"{path}: this folder already holds files; remove it or pick another name")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise InputError(f"{path}: not a regular file; give a file name")
    with exit_on_termination():
        try:
            scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
        except OSError as error:
            message = f"{path}: cannot write in {target.parent}: {error.strerror}"
            raise InputError(message) from error
        try:
            yield scratch / target.name
            (scratch / target.name).replace(target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the share done, from 0 to 1. It draws only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)
