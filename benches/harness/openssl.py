"""Measures the CPU time of RSA operations with the system's `openssl speed`."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import median

from . import require
from .oidc import KEY_BITS
from .processes import run_command


@dataclass(frozen=True)
class RsaCost:
    sign_seconds: float
    verify_seconds: float


def version() -> str:
    return " ".join(run_command(["openssl", "version"]).split()[:2])


def rsa_cost(runs: int) -> RsaCost:
    """Runs a process on every core, because busy cores can slow each other down, as under load."""
    cores = len(os.sched_getaffinity(0))
    with ThreadPoolExecutor(cores) as pool:
        samples = list(pool.map(lambda _: _sample(), range(runs * cores)))
    return RsaCost(
        median(sample.sign_seconds for sample in samples),
        median(sample.verify_seconds for sample in samples),
    )


def _sample() -> RsaCost:
    # The result is `+F2:index:bits:signatures:verifications`, per second of CPU time.
    stdout = run_command(["openssl", "speed", "-mr", "-seconds", "1", f"rsa{KEY_BITS}"])
    results = [line.split(":") for line in stdout.splitlines() if line.startswith("+F2:")]
    require(results, f"`openssl speed` printed no RSA result\n{stdout}")
    return RsaCost(1 / float(results[0][3]), 1 / float(results[0][4]))
