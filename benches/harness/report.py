"""Writes results as Markdown to stdout, and progress messages to stderr."""

import os
import platform
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from .processes import run_command


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def paragraph(text: str) -> None:
    print(f"{text}\n", flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints a table with a label column and right-aligned value columns. Pads short rows."""
    cells = [[*row, *[""] * (len(header) - len(row))] for row in [header, *rows]]
    label_width, *value_widths = (max(3, *map(len, column)) for column in zip(*cells, strict=True))
    cells.insert(1, ["-" * label_width, *("-" * (width - 1) + ":" for width in value_widths)])
    lines = (
        [label.ljust(label_width), *map(str.rjust, values, value_widths)]
        for label, *values in cells
    )
    paragraph("\n".join(f"| {' | '.join(line)} |" for line in lines))


def format_ms(seconds: float) -> str:
    digits = 2 if seconds < 0.01 else 1 if seconds < 0.1 else 0
    return f"{seconds * 1000:,.{digits}f} ms"


def format_ratio(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 10 else 1}f}×"


def print_hardware(directory: Path) -> None:
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(": ")[2] for line in cpuinfo if line.startswith("model name"))
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    file_system = run_command(["df", "--output=fstype", directory]).split()[-1]
    paragraph(
        f"Hardware: {len(os.sched_getaffinity(0))} cores of {next(models, platform.machine())}, "
        f"{memory:.0f} GiB, Linux {platform.release()}, data on {file_system}. "
        "The client, the servers and the database share the cores."
    )
    if file_system == "tmpfs":
        paragraph("**The data is on tmpfs, so writes are unrealistically fast.** Use a disk.")
