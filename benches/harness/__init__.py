"""The benchmark harness that `run.py` uses."""

from pathlib import Path

BENCHES = Path(__file__).resolve().parent.parent
HOST = "127.0.0.1"


class BenchmarkError(Exception):
    """A failure that would invalidate the results."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise BenchmarkError(message)
