"""Measures how the time to change the role document depends on the number of organizations."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from .. import report, require
from ..client import Client
from ..databases import Engine
from ..report import format_ms, format_ratio
from . import fixtures
from .fixtures import PERMISSIONS, ROLES, Product

FEW_ORGANIZATIONS = 10
ORGANIZATIONS_PER_USER = 10
ROUNDS = 30
TOGGLED = "comments:share"
"""A permission that is added to the first role, and removed again."""


@dataclass(frozen=True)
class Change:
    title: str
    document: dict[str, Any]
    allowed: bool
    """Whether the first role has the toggled permission afterwards."""


@dataclass
class Subject:
    product: Product
    client: Client
    check_path: str
    """Checks the toggled permission for a member who has the first role."""
    samples: dict[str, list[float]] = field(default_factory=dict)

    def apply(self, change: Change) -> float:
        response = self.client.send(self.product.set_roles(change.document))
        answer = response.json()
        keys = [[role["key"] for role in part["roles"]] for part in (answer, change.document)]
        require(
            answer["changes"] and keys[0] == keys[1],
            f"{change.title}: unexpected changes {answer['changes']}",
        )
        check = self.client.send(self.product.api(self.check_path)).json()
        require(check["allowed"] is change.allowed, f"{change.title}: a check returned {check}")
        return response.seconds


def run(binary: Path, engine: Engine, organizations: int) -> None:
    sizes, changes = [FEW_ORGANIZATIONS, organizations], _changes()
    with ExitStack() as stack:
        subjects = [
            _start(stack, stack.enter_context(fixtures.create(binary, engine, name)), size)
            for name, size in zip(("few", "many"), sizes, strict=True)
        ]
        # Alternate between the sizes, so that machine noise affects both equally.
        for number in range(ROUNDS + 1):
            for change in changes:
                for subject in subjects if number % 2 else reversed(subjects):
                    seconds = subject.apply(change)
                    if number > 0:  # The first round is a warm-up.
                        subject.samples.setdefault(change.title, []).append(seconds)

    report.paragraph(
        f"Median latency of `PUT /admin/roles` over {ROUNDS} rounds. Every organization has an "
        f"owner, and one in {ORGANIZATIONS_PER_USER} also has a member with a product role."
    )
    rows = []
    for title in subjects[0].samples:
        few, many = (median(subject.samples[title]) for subject in subjects)
        rows.append([title, format_ms(few), format_ms(many), format_ratio(many / few)])
    report.table(["Change", *(f"{size:,} organizations" for size in sizes), "Ratio"], rows)


def _changes() -> list[Change]:
    """The last change restores the original document."""

    def document(*, extra_role: bool, toggled: bool) -> dict[str, Any]:
        result = fixtures.role_document()
        if extra_role:
            result["roles"].append({"key": "auditor", "permissions": PERMISSIONS[::5]})
        if toggled:
            result["roles"][0]["permissions"].append(TOGGLED)
        return result

    change_permissions = "Change a role's permissions"
    return [
        Change("Add a role", document(extra_role=True, toggled=False), False),
        Change(change_permissions, document(extra_role=True, toggled=True), True),
        Change(change_permissions, document(extra_role=True, toggled=False), False),
        Change("Remove an unused role", document(extra_role=False, toggled=False), False),
    ]


def _start(stack: ExitStack, product: Product, size: int) -> Subject:
    report.progress(f"Importing {size:,} organizations on {product.engine.title}")
    with product.orgdesk.serve() as server:
        server.client.send(product.set_roles(fixtures.role_document()))
    # `orgdesk seed` would also create several users for each organization, which is slower.
    groups = len(range(0, size, ORGANIZATIONS_PER_USER))
    product.import_records(_records(size), users=2 * groups, organizations=size)
    product.flush()
    client = stack.enter_context(product.orgdesk.serve()).client

    def find(kind: str, external_id: str) -> str:
        page = client.send(product.api(f"/admin/{kind}?external_id={external_id}")).json()
        return str(page["data"][0]["id"])

    organization, user = find("organizations", "customer-0"), find("users", "member-0")
    path = f"/organizations/{organization}/check?permission={TOGGLED}&user_id={user}"
    return Subject(product, client, path)


def _records(size: int) -> Iterator[object]:
    for number in range(size):
        group, position = divmod(number, ORGANIZATIONS_PER_USER)
        organization, owner, member = f"customer-{number}", f"owner-{group}", f"member-{group}"
        yield {"type": "organization", "id": organization, "name": organization, "owner": owner}
        if position == 0:
            yield from ({"id": user, "email": f"{user}@bench.example"} for user in (owner, member))
            role = ROLES[group % len(ROLES)]
            yield {"type": "membership", "organization": organization, "user": member, "role": role}
