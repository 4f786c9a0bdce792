"""What the benchmarks share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def data(folder: str) -> Path:
    """A folder of the real recordings, which are kept beside the checkout."""
    path = ROOT.parent / "shared" / "data" / folder
    if not path.is_dir():
        raise SystemExit(f"this benchmark needs the real recordings in {path}")
    return path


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
