"""Runs commands and servers."""

import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from . import HOST, BenchmarkError, require
from .client import Client, Request

Command = Sequence[str | Path]

START_TIMEOUT_SECONDS = 600  # Startup may migrate a million members saved with `--keep`.
STOP_TIMEOUT_SECONDS = 10
IDLE_AFTER_SECONDS = 5


def run_command(
    command: Command,
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    stdin: str = "",
    show_progress: bool = False,
) -> str:
    stderr = None if show_progress else subprocess.PIPE
    result = subprocess.run(
        command,
        cwd=cwd,
        env=env,
        input=stdin,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        check=False,
    )
    command_line = " ".join(map(str, command))
    require(
        result.returncode == 0, f"`{command_line}` failed\n{result.stdout}{result.stderr or ''}"
    )
    return result.stdout.strip()


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int
    peak_anonymous_bytes: int


def measure_command(command: Command, env: Mapping[str, str]) -> tuple[str, Usage]:
    """Returns the command's output, including standard error, and the resources that it used.

    Memory is sampled, because a child's `ru_maxrss` starts at this process's own peak.
    """
    peaks = {"VmHWM": 0, "RssAnon": 0}
    with tempfile.TemporaryFile("w+") as file:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, env=env, stdin=subprocess.DEVNULL, stdout=file, stderr=file
        )
        try:
            while process.poll() is None:
                for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                    name, _, value = line.partition(":")
                    if name in peaks:
                        peaks[name] = max(peaks[name], int(value.split()[0]) * 1024)
                time.sleep(0.01)
            seconds = time.perf_counter() - start
        finally:
            process.kill()
            process.wait()
        file.seek(0)
        output = file.read()
    require(process.returncode == 0, f"`{' '.join(map(str, command))}` failed\n{output[-2000:]}")
    return output, Usage(seconds, peaks["VmHWM"], peaks["RssAnon"])


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


@dataclass(frozen=True)
class Server:
    pid: int
    client: Client
    seconds_to_ready: float

    def peak_bytes(self) -> int:
        """Returns the peak resident set size since the process started."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024

    def cpu_seconds(self) -> float:
        """Returns the user and system time of all threads since the process started."""
        return self._processor_ticks() / os.sysconf("SC_CLK_TCK")

    def wait_until_idle(self) -> float:
        """Returns the `perf_counter` time at which the process was last seen working."""
        busy_at, ticks = time.perf_counter(), self._processor_ticks()
        while time.perf_counter() - busy_at < IDLE_AFTER_SECONDS:
            time.sleep(0.25)
            earlier, ticks = ticks, self._processor_ticks()
            if ticks - earlier > 1:
                busy_at = time.perf_counter()
        return busy_at

    def _processor_ticks(self) -> int:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return int(fields[11]) + int(fields[12])


@contextmanager
def serve(
    command: Command, env: Mapping[str, str], port: int, ready_path: str, log: Path
) -> Iterator[Server]:
    with log.open("w") as file:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, env=env, stdin=subprocess.DEVNULL, stdout=file, stderr=file
        )
    try:
        with closing(Client(port)) as client:
            while not _is_ready(client, ready_path):
                require(process.poll() is None, f"{command[0]} exited during startup")
                require(
                    time.perf_counter() - start < START_TIMEOUT_SECONDS,
                    f"{command[0]} timed out during startup",
                )
                time.sleep(0.002)
            yield Server(process.pid, client, time.perf_counter() - start)
    except (BenchmarkError, OSError) as error:
        # The log explains any 500 response, but is deleted with the temporary directory.
        tail = log.read_text(errors="replace").splitlines()[-10:]
        raise BenchmarkError("\n".join([str(error), f"End of {log}:", *tail])) from error
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_TIMEOUT_SECONDS)
        process.kill()
        process.wait()


def _is_ready(client: Client, path: str) -> bool:
    try:
        return client.send_unchecked(Request(path)).status == 200
    except ConnectionRefusedError:
        return False
