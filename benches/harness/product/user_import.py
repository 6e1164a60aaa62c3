"""Compares `orgdesk import` with creating users through the API, and measures its memory."""

from collections.abc import Iterable
from pathlib import Path

from .. import report, require
from ..client import Client
from ..databases import Engine
from ..orgdesk import sign_in
from ..processes import Usage
from ..report import format_ratio
from . import fixtures
from .fixtures import Product

BCRYPT_HASH = "$2b$10$pt0Ak8bHwUbyjXqOUz3JIuazak/RB9QM3HUTs07n1G/QsQWlwpHd6"
"""A hash of `orgdesk.PASSWORD`."""
WARM_UP_CALLS = 20


def run(binary: Path, engine: Engine, users: int, calls: int) -> None:
    sizes = [max(1, users // 10), users]
    half = max(1, calls // 2)
    with fixtures.create(binary, engine, "calls") as product:
        when_empty = _time_calls(product, range(half))
    with fixtures.create(binary, engine, "import") as product:
        small = _import_users(product, sizes[0])
    with fixtures.create(binary, engine, "import") as product:
        large = _import_users(product, users)
        when_full = _time_calls(product, range(users, users + half))

    report.paragraph(
        "Users with bcrypt hashes. The API calls are sequential, on one connection, and exclude "
        "the client's own time. The ratio compares the import with all of the calls. The import "
        "starts with an empty instance, and includes the command's startup. Memory is that of the "
        "import process. Anonymous memory excludes mapped files."
    )

    def row(title: str, count: int, seconds: float) -> list[str]:
        return [title, f"{seconds:.1f} s", f"{count / seconds:,.0f}"]

    ratio = (users / large.seconds) / (2 * half / (when_empty + when_full))
    report.table(
        ["Creating users", "Time", "Users per second", "Ratio"],
        [
            row(f"{half:,} API calls, empty instance", half, when_empty),
            row(f"{half:,} API calls, {users:,} users present", half, when_full),
            [*row(f"`orgdesk import`, {users:,} users", users, large.seconds), format_ratio(ratio)],
        ],
    )

    def memory(title: str, few: int, many: int) -> list[str]:
        return [title, f"{few / 1e6:.0f} MB", f"{many / 1e6:.0f} MB", format_ratio(many / few)]

    report.table(
        ["Peak memory of the import", *(f"{size:,} users" for size in sizes), "Ratio"],
        [
            memory("Resident", small.peak_bytes, large.peak_bytes),
            memory("Anonymous", small.peak_anonymous_bytes, large.peak_anonymous_bytes),
        ],
    )


def _user(number: int) -> dict[str, str]:
    # Real exports aren't sorted by email address, which would make the indexes cheaper to fill.
    handle = f"{number * 2654435761 % 2**32:08x}"
    return {
        "external_id": f"user_{handle}",
        "email": f"person.{handle}@bench.example",
        "name": f"Person {handle}",
        "password_hash": BCRYPT_HASH,
    }


def _create_users(product: Product, client: Client, numbers: Iterable[int]) -> float:
    """Returns the sum of the response times."""
    seconds = 0.0
    for user in map(_user, numbers):
        response = client.send(product.api("/admin/users").with_json("POST", user))
        require(
            response.status == 201 and response.json()["external_id"] == user["external_id"],
            f"creating a user returned an incorrect response: {response.body[:300]!r}",
        )
        seconds += response.seconds
    return seconds


def _time_calls(product: Product, numbers: range) -> float:
    product.flush()
    with product.orgdesk.serve() as server:
        _create_users(product, server.client, range(numbers.stop, numbers.stop + WARM_UP_CALLS))
        seconds = _create_users(product, server.client, numbers)
        sign_in(server.client, _user(numbers[-1])["email"])
    return seconds


def _import_users(product: Product, size: int) -> Usage:
    report.progress(f"Importing {size:,} users on {product.engine.title}")
    usage = product.import_records(map(_user, range(size)), users=size)
    with product.orgdesk.serve() as server:
        sign_in(server.client, _user(size - 1)["email"])
    return usage
