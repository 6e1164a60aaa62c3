"""The instances and the role document that the `product` command uses."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import require
from ..client import Request
from ..databases import Engine
from ..orgdesk import Instance
from ..processes import Usage

ADMIN = "admin@bench.example"

NOUNS = [
    "alerts",
    "boards",
    "comments",
    "deals",
    "files",
    "forms",
    "leads",
    "notes",
    "pages",
    "tasks",
]
VERBS = ["read", "create", "update", "delete", "share"]
PERMISSIONS = [f"{noun}:{verb}" for noun in NOUNS for verb in VERBS]
ROLES = [f"{noun}-manager" for noun in NOUNS]


def role_document() -> dict[str, Any]:
    """Each role has 15 permissions. The last role has the last permission, which members lack."""
    return {
        "permissions": [
            {"key": f"{noun}:{verb}", "description": f"{verb.title()} the organization's {noun}"}
            for noun in NOUNS
            for verb in VERBS
        ],
        "roles": [
            {
                "key": key,
                "name": key.replace("-", " ").capitalize(),
                "permissions": sorted(PERMISSIONS[(5 * index - 10 + n) % 50] for n in range(15)),
            }
            for index, key in enumerate(ROLES)
        ],
        "built_in": {"member": [f"{noun}:read" for noun in NOUNS[:5]], "admin": PERMISSIONS},
    }


@dataclass(frozen=True)
class Product:
    """A new instance with an administrator."""

    orgdesk: Instance
    admin_token: Mapping[str, str]
    engine: Engine
    database_name: str

    def api(self, path: str) -> Request:
        return Request(f"/api/v2{path}", self.admin_token)

    def set_roles(self, document: object) -> Request:
        return self.api("/admin/roles").with_json("PUT", document)

    def flush(self) -> None:
        self.engine.flush(self.database_name)

    def import_records(self, records: Iterable[object], **created: int) -> Usage:
        """`created` has the expected count of each kind of record, such as `users=10`."""
        path = self.engine.database(self.database_name).directory / "records.ndjson"
        with path.open("w") as file:
            file.writelines(f"{json.dumps(record)}\n" for record in records)
        output, usage = self.orgdesk.import_ndjson(path)
        expected = {
            f"{kind.title()}: {count} created, 0 already imported"
            for kind, count in created.items()
        }
        require(
            {*expected, "Skipped: 0", "Warnings: 0"} <= set(output.splitlines()),
            f"the import printed an unexpected report:\n{output[-1000:]}",
        )
        return usage


@contextmanager
def create(binary: Path, engine: Engine, name: str) -> Iterator[Product]:
    # The prefix and the cleanup matter on a server that is given with `--postgres-url`.
    name = f"orgdesk_bench_{name}"
    orgdesk = Instance(binary, engine.create(name))
    try:
        orgdesk.create_user(ADMIN, "Administrator", admin=True)
        yield Product(orgdesk, orgdesk.create_token(ADMIN, "admin"), engine, name)
    finally:
        engine.drop(name)
