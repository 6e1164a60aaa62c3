"""Sets up and runs Better Auth (the "peer" that orgdesk is compared with) from `benches/peer`."""

import json
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from . import BENCHES, BenchmarkError, processes
from .client import bearer
from .databases import Database
from .orgdesk import CALLER, CALLER_NAME, PASSWORD, SECRET_KEY, WRITER
from .report import progress
from .workloads import Data

PEER_DIR = BENCHES / "peer"


def install() -> None:
    try:
        processes.run_command(["npm", "ls", "--omit=dev"], cwd=PEER_DIR)
    except BenchmarkError:
        progress("Installing Better Auth")
        processes.run_command(["npm", "ci"], cwd=PEER_DIR, show_progress=True)


def title() -> str:
    version = json.loads((PEER_DIR / "package.json").read_text())["dependencies"]["better-auth"]
    return f"Better Auth {version} on Node.js {processes.run_command(['node', '--version'])[1:]}"


class Peer:
    def __init__(self, database: Database) -> None:
        self._log = database.directory / "peer.log"
        self._port = processes.free_port()
        self._env = {
            **os.environ,
            "NODE_ENV": "production",
            "PEER_DATABASE": database.url or str(database.directory / "peer.sqlite"),
            "PEER_PORT": str(self._port),
            "PEER_SECRET": SECRET_KEY,
        }

    def seed(self, data: Data) -> list[dict[str, str]]:
        """Imports orgdesk's data, and returns the caller's and the writer's auth headers."""
        emails = [CALLER, WRITER, *data.accounts]
        accounts = [{"email": email, "name": CALLER_NAME, "password": PASSWORD} for email in emails]
        stdin = json.dumps(
            {"accounts": accounts, "organizations": [*data.organizations, *data.spread]}
        )
        stdout = processes.run_command(["node", PEER_DIR / "seed.js"], env=self._env, stdin=stdin)
        return [bearer(token) for token in json.loads(stdout.splitlines()[-1])[:2]]

    def seed_provider(self, emails: Sequence[str], other_users: int, redirect_uri: str) -> Any:
        """Returns the `client_id`, the `client_secret`, and the accounts' session `cookies`."""
        accounts = [{"email": email, "name": CALLER_NAME, "password": PASSWORD} for email in emails]
        stdin = json.dumps(
            {"accounts": accounts, "other_users": other_users, "redirect_uri": redirect_uri}
        )
        command = ["node", str(PEER_DIR / "provider-seed.js")]
        stdout = processes.run_command(command, env=self._env, stdin=stdin)
        return json.loads(stdout.splitlines()[-1])

    def serve(self, script: str = "server.js") -> AbstractContextManager[processes.Server]:
        command = ["node", str(PEER_DIR / script)]
        return processes.serve(command, self._env, self._port, "/api/auth/ok", self._log)
