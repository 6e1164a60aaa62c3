"""Sets up and runs orgdesk, using only its CLI and HTTP interfaces."""

import json
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from urllib.parse import urlencode

from . import BENCHES, HOST, processes, require
from .client import Client, Request, bearer
from .databases import Database

CALLER = "caller@bench.example"
CALLER_NAME = "Robin Caller"
WRITER = "writer@bench.example"
# Constant so that data saved with `--keep` stays usable. They protect only test data on loopback.
PASSWORD = "measure twice and tune once"
SECRET_KEY = "4c1f7e0b9a2d48c6b3e5f8a17d60c92e-benchmark"


def build() -> Path:
    command = ["cargo", "build", "--release", "--locked", "--bin=orgdesk"]
    messages = processes.run_command(
        [*command, "--message-format=json-render-diagnostics"],
        cwd=BENCHES.parent,
        show_progress=True,
    )
    built = (json.loads(line).get("executable") for line in messages.splitlines())
    return Path(next(path for path in built if path))


class Instance:
    def __init__(self, binary: Path, database: Database, **settings: str) -> None:
        self._binary = binary
        self._log = database.directory / "orgdesk.log"
        self._port = processes.free_port()
        # Ignore the shell's ORGDESK_* variables, so that the default settings are measured.
        self._env = {k: v for k, v in os.environ.items() if not k.startswith("ORGDESK_")}
        self._env["ORGDESK_BIND"] = f"{HOST}:{self._port}"
        self._env["ORGDESK_DATA_DIR"] = str(database.directory / "data")
        self._env["ORGDESK_SECRET_KEY"] = SECRET_KEY
        self._env.update(settings)
        if database.url:
            self._env["ORGDESK_DATABASE_URL"] = database.url

    def serve(self) -> AbstractContextManager[processes.Server]:
        return processes.serve([self._binary], self._env, self._port, "/readyz", self._log)

    def create_user(self, email: str, name: str, *, admin: bool = False) -> None:
        arguments = ["user", "create", "--email", email, "--name", name, "--password-stdin"]
        self._run(*arguments, *(["--admin"] if admin else []), stdin=PASSWORD)

    def create_token(self, email: str, scope: str) -> dict[str, str]:
        """Creates an API token and returns its `Authorization` header."""
        return bearer(self._run("token", "create", "--user", email, "--scope", scope))

    def seed(self, owner: str, organizations: int, members: int) -> str:
        """Seeds organizations that `owner` belongs to, and returns the ID of the largest."""
        counts = [f"--organizations={organizations}", f"--members={members}"]
        return self._run("seed", "--owner", owner, *counts, show_progress=members > 50_000)

    def import_ndjson(self, path: Path) -> tuple[str, processes.Usage]:
        """Returns the import's report, and the resources that it used."""
        return processes.measure_command([self._binary, "import", "--from=ndjson", path], self._env)

    def _run(self, *arguments: str, stdin: str = "", show_progress: bool = False) -> str:
        command = [str(self._binary), *arguments]
        return processes.run_command(
            command, env=self._env, stdin=stdin, show_progress=show_progress
        )


def form(path: str, headers: Mapping[str, str], **fields: str) -> Request:
    content_type = {"Content-Type": "application/x-www-form-urlencoded"}
    return Request(path, {**headers, **content_type}, "POST", urlencode(fields))


def sign_in_request(email: str) -> Request:
    return form("/login", {}, email=email, password=PASSWORD)


def sign_in(client: Client, email: str) -> dict[str, str]:
    """Signs in to the dashboard and returns the session's `Cookie` header."""
    response = client.send_unchecked(sign_in_request(email))
    require(response.status == 303, f"sign-in returned status {response.status}")
    cookies = [value.partition(";")[0] for name, value in response.headers if name == "set-cookie"]
    return {"Cookie": "; ".join(cookie for cookie in cookies if not cookie.endswith("="))}
