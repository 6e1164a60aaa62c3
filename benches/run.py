#!/usr/bin/env python3
"""Benchmarks orgdesk and prints the results as Markdown. Requires Linux.

`compare`, the default command, requires wrk, and Node.js 20 or later to run Better Auth.
`provider` requires the same programs, and `openssl`. `product` requires wrk.
PostgreSQL's server binaries must be installed unless you pass `--database sqlite`.
Data is stored in a temporary directory under TMPDIR. Progress is written to standard error.
An incorrect response fails the run.
"""

import argparse
import signal
import sys
from pathlib import Path

from harness import (
    BenchmarkError,
    compare,
    contention,
    databases,
    orgdesk,
    product,
    provider,
    report,
    scale,
    workloads,
)


def positive_int(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return number


def parse_sizes(text: str) -> list[int]:
    numbers = sorted({int(part) for part in text.split(",")})
    if numbers[0] < scale.MIN_MEMBERS:
        raise argparse.ArgumentTypeError(f"each size must be at least {scale.MIN_MEMBERS}")
    return numbers


def parse_args(arguments: list[str]) -> argparse.Namespace:
    shared = argparse.ArgumentParser(add_help=False)
    option = shared.add_argument
    option("--binary", type=Path, metavar="PATH", help="use this binary instead of building")
    option("--database", choices=[*databases.TITLES, "both"], default="both", help="default: both")

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    command = parser.add_subparsers(dest="command", required=True).add_parser

    option = command("compare", parents=[shared], help="throughput vs. Better Auth").add_argument
    option("--seconds", type=positive_int, default=5, help="duration of each run (default: 5)")
    option("--runs", type=positive_int, default=3, help="runs per workload (default: 3)")
    option(
        "--only",
        action="append",
        choices=list(workloads.TITLES),
        help="run only this workload (repeatable)",
    )
    option("--no-peer", action="store_true", help="skip Better Auth and measure only orgdesk")

    summary = "OpenID refresh grant and userinfo vs. Better Auth"
    option = command("provider", parents=[shared], help=summary).add_argument
    option("--seconds", type=positive_int, default=3, help="duration of each run (default: 3)")
    option("--runs", type=positive_int, default=3, help="runs per workload (default: 3)")
    option("--no-peer", action="store_true", help="skip Better Auth and measure only orgdesk")

    option = command("scale", parents=[shared], help="latency by organization size").add_argument
    option(
        "--sizes",
        type=parse_sizes,
        default="10000,100000,1000000",
        help="comma-separated member counts (default: %(default)s)",
    )
    option("--rounds", type=positive_int, default=10, help="bursts per request (default: 10)")
    option(
        "--only",
        action="append",
        metavar="TEXT",
        help="run only cases whose title contains TEXT (repeatable)",
    )
    option("--keep", type=Path, metavar="DIR", help="store seeded data in DIR and reuse it")

    command("import", parents=[shared], help="latency of other requests during an import")

    summary = "product roles, API keys and `orgdesk import`"
    option = command("product", parents=[shared], help=summary).add_argument
    option("--only", action="append", choices=product.PARTS, help="run only this part (repeatable)")
    for name, default, text in [
        ("--seconds", 2, "checks: duration of each run"),
        ("--runs", 6, "checks: runs per request"),
        ("--organizations", 100_000, "roles: organizations in the large instance"),
        ("--users", 100_000, "import: users in the large file; the small one has a tenth"),
        ("--calls", 3000, "import: users to create through the API"),
    ]:
        option(name, type=positive_int, default=default, help=f"{text} (default: {default})")
    option(
        "--postgres-url",
        metavar="URL",
        help="use this server as a superuser; replaces and drops databases named orgdesk_bench_*",
    )

    commands = ("compare", "provider", "scale", "import", "product")
    if not arguments or arguments[0] not in (*commands, "-h", "--help"):
        arguments = ["compare", *arguments]
    return parser.parse_args(arguments)


def main() -> None:
    args = parse_args(sys.argv[1:])
    binary = args.binary.resolve() if args.binary else orgdesk.build()
    kinds = list(databases.TITLES) if args.database == "both" else [args.database]
    with databases.workspace(getattr(args, "keep", None)) as directory:
        report.print_hardware(directory)
        for kind in kinds:
            with databases.start(kind, directory, getattr(args, "postgres_url", None)) as engine:
                if args.command == "scale":
                    scale.run(binary, engine, args.sizes, args.rounds, args.only or [])
                elif args.command == "import":
                    contention.run(binary, engine)
                elif args.command == "product":
                    parts = args.only or product.PARTS
                    sizes = (args.organizations, args.users, args.calls)
                    product.run(
                        binary, engine, product.Options(parts, args.seconds, args.runs, *sizes)
                    )
                elif args.command == "provider":
                    provider.run(
                        binary, engine, provider.Options(args.seconds, args.runs, not args.no_peer)
                    )
                else:
                    options = compare.Options(
                        args.seconds, args.runs, args.only or [], not args.no_peer
                    )
                    compare.run(binary, engine, options)


if __name__ == "__main__":
    # Treat SIGTERM like Ctrl+C, so that the `with` blocks stop the servers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
