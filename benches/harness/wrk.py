"""Generates load with wrk."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote_plus

from . import HOST, require
from .client import Request
from .processes import run_command

CONNECTIONS = 16
THREADS = 2
UNIQUE = "<unique>"
"""A placeholder in a request body, replaced with a unique value for each request."""
ITEM = "<item>"
"""A placeholder in a path or body, replaced with each of a list of values in turn."""


@dataclass(frozen=True)
class Run:
    completed: int
    per_second: float
    p99_seconds: float


def run(
    port: int,
    request: Request,
    seconds: int,
    *,
    items: Sequence[str] = (),
    strict: bool = False,
    expected: str = "",
) -> Run:
    """Fails on a socket error, a timeout, or a status of 400 or more.

    With `strict`, redirects also fail, but wrk then uses CPU time that the server needs.
    `expected` implies `strict`, and also fails on a response body that lacks this text.
    """
    body = request.body.replace(UNIQUE, f"{secrets.token_hex(4)}-<serial>")
    mode = "strict" if strict else "fast"
    arguments = [request.method, request.path, body, mode, expected, *items]
    return _run(port, request, seconds, "wrk.lua", arguments)


def run_with_tokens(
    port: int, request: Request, seconds: int, tokens: Sequence[str], *, rotate: bool
) -> Run:
    """Replaces `ITEM` in the body and headers with a token. Fails on any status other than 200.

    With `rotate`, each token is sent once, and then replaced by the response's `refresh_token`.
    Tokens must be URL-safe.
    """
    require(len(tokens) == CONNECTIONS, "each connection needs its own token")
    body = request.body.replace(quote_plus(ITEM), ITEM)
    arguments = [request.method, body, "rotate" if rotate else "reuse", str(THREADS), *tokens]
    return _run(port, request, seconds, "tokens.lua", arguments)


def _run(port: int, request: Request, seconds: int, script: str, arguments: Sequence[str]) -> Run:
    stdout = run_command(
        [
            "wrk",
            f"--connections={CONNECTIONS}",
            f"--threads={THREADS}",
            f"--duration={seconds}s",
            "--timeout=10s",
            f"--script={Path(__file__).with_name(script)}",
            *(f"--header={name}: {value}" for name, value in request.headers.items()),
            f"http://{HOST}:{port}{request.path.replace(ITEM, '')}",
            "--",
            *arguments,
        ]
    )
    completed, microseconds, p99, failed, socket_errors = map(int, stdout.splitlines()[-1].split())
    require(
        completed and not failed and not socket_errors,
        f"{request.method} {request.path}: {completed} responses, {failed} failed, "
        f"{socket_errors} socket errors or timeouts\n{stdout}",
    )
    return Run(completed, completed / microseconds * 1e6, p99 / 1e6)
