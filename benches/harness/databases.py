"""Creates the benchmark's databases: SQLite files or a dedicated PostgreSQL cluster."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from . import HOST, BenchmarkError
from .processes import free_port, run_command

TITLES = {"sqlite": "SQLite", "postgres": "PostgreSQL"}


@dataclass(frozen=True)
class Database:
    directory: Path
    url: str | None
    """`None` for SQLite, which stores its file in `directory`."""


@dataclass(frozen=True)
class Engine:
    kind: str
    title: str
    directory: Path
    postgres_url: str | None = None

    def database(self, name: str) -> Database:
        return Database(self.directory / name, self._url(name))

    def create(self, name: str) -> Database:
        """Creates an empty database, replacing any existing database with this name."""
        self.drop(name)
        database = self.database(name)
        database.directory.mkdir()
        self._sql("postgres", f"CREATE DATABASE {name}")
        return database

    def drop(self, name: str) -> None:
        if (directory := self.database(name).directory).exists():
            shutil.rmtree(directory)
        self._sql("postgres", f"DROP DATABASE IF EXISTS {name}")

    def flush(self, name: str) -> None:
        """Vacuums and syncs after seeding, so that this work doesn't run during a measurement."""
        self._sql(name, "VACUUM ANALYZE", "CHECKPOINT")
        os.sync()

    def _url(self, name: str) -> str | None:
        return self.postgres_url and urlsplit(self.postgres_url)._replace(path=f"/{name}").geturl()

    def _sql(self, name: str, *statements: str) -> None:
        if url := self._url(name):
            commands = [f"--command={statement}" for statement in statements]
            psql = [str(_find_binary("psql")), "--no-psqlrc", "--set=ON_ERROR_STOP=1"]
            run_command([*psql, *commands, url])


@contextmanager
def workspace(keep: Path | None) -> Iterator[Path]:
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        yield keep.resolve()
        return
    with tempfile.TemporaryDirectory(prefix="orgdesk-bench-") as name:
        os.chmod(name, 0o711)  # PostgreSQL may run as another user.
        yield Path(name)


@contextmanager
def start(kind: str, workspace: Path, postgres_url: str | None = None) -> Iterator[Engine]:
    """Starts a PostgreSQL cluster if necessary, unless `postgres_url` names a running server."""
    directory = workspace / kind
    directory.mkdir(exist_ok=True)
    if kind == "sqlite":
        yield Engine(kind, TITLES[kind], directory)
        return
    if postgres_url:
        query = ["--no-psqlrc", "--tuples-only", "--command=SHOW server_version", postgres_url]
        version = run_command([_find_binary("psql"), *query]).split()[0]
        yield Engine(kind, f"{TITLES[kind]} {version}", directory, postgres_url)
        return
    with _cluster(directory / "cluster") as url:
        version = run_command([_find_binary("postgres"), "--version"]).split()[2]
        yield Engine(kind, f"{TITLES[kind]} {version}", directory, url)


@contextmanager
def _cluster(directory: Path) -> Iterator[str]:
    """Runs a cluster on loopback with default settings, so every commit is flushed to disk."""
    directory.mkdir(exist_ok=True)
    as_owner = []
    if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
        shutil.chown(directory, "postgres")
        as_owner = ["runuser", "-u", "postgres", "--"]

    def run(program: str, *arguments: str) -> None:
        command = [*as_owner, str(_find_binary(program)), f"--pgdata={directory}/data", *arguments]
        run_command(command, cwd=directory)

    if not (directory / "data/PG_VERSION").exists():
        run("initdb", "--username=bench", "--auth=trust", "--encoding=UTF8")
    port = free_port()
    run("pg_ctl", f"--log={directory}/log", f"--options=-h {HOST} -p {port} -k ''", "start")
    try:
        yield f"postgres://bench@{HOST}:{port}"
    finally:
        run("pg_ctl", "--mode=fast", "stop")


def _find_binary(name: str) -> Path:
    # Debian installs the server binaries outside PATH.
    if found := sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")):
        return found[-1]
    if on_path := shutil.which(name):
        return Path(on_path)
    raise BenchmarkError(f"{name} not found: install PostgreSQL or pass `--database sqlite`")
