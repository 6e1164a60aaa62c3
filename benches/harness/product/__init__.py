"""The `product` command: measures product roles, API keys and `orgdesk import`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import report
from ..databases import Engine
from . import checks, role_changes, user_import

PARTS = ("checks", "roles", "import")


@dataclass(frozen=True)
class Options:
    parts: Sequence[str]
    seconds: int
    runs: int
    organizations: int
    users: int
    calls: int


def run(binary: Path, engine: Engine, options: Options) -> None:
    report.paragraph(f"## {engine.title}")
    if "checks" in options.parts:
        checks.run(binary, engine, options.seconds, options.runs)
    if "roles" in options.parts:
        role_changes.run(binary, engine, options.organizations)
    if "import" in options.parts:
        user_import.run(binary, engine, options.users, options.calls)
