"""What the benchmarks share."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parents[1]


def data(folder: str) -> Path:
    """A folder of the real recordings, which are kept beside the checkout."""
    path = ROOT.parent / "shared" / "data" / folder
    if not path.is_dir():
        raise SystemExit(f"this benchmark needs the real recordings in {path}")
    return path


@cache
def shared_tool(name: str) -> ModuleType:
    """One of the scripts that come with the recordings, and say how they are scored."""
    path = ROOT.parent / "shared" / "tools" / f"{name}.py"
    if not path.is_file():
        raise SystemExit(f"this benchmark needs {path}, which comes with the real recordings")
    spec = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_text(), path, "exec"), vars(module))  # an import would write beside it
    return module


def results(name: str) -> Path:
    """Where to write a figure."""
    (ROOT / "results").mkdir(exist_ok=True)
    return ROOT / "results" / name


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is known."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
