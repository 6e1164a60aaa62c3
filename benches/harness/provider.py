"""The `provider` command: compares the refresh grant and userinfo with Better Auth's."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from . import oidc, openssl, peer, report, wrk
from .client import Request
from .compare import MEMBERS
from .databases import Engine
from .oidc import REDIRECT_URI, SCOPE, Application, User
from .orgdesk import CALLER, CALLER_NAME, Instance, sign_in
from .processes import Server
from .report import format_ms, format_ratio

ACCOUNTS = [f"account{number}@bench.example" for number in range(wrk.CONNECTIONS)]
ORGDESK_DATABASE, PEER_DATABASE = "provider", "peer_provider"


@dataclass(frozen=True)
class Options:
    seconds: int
    runs: int
    with_peer: bool


@dataclass(frozen=True)
class Case:
    title: str
    request: Callable[[Application, str], Request]
    token: str
    """The field of the token response that the request sends."""
    rsa_seconds: Callable[[openssl.RsaCost], float]


REFRESH = Case(
    "Refresh grant",
    Application.refresh_request,
    "refresh_token",
    lambda cost: 2 * cost.sign_seconds,
)
USERINFO = Case(
    "Userinfo", Application.userinfo_request, "access_token", lambda cost: cost.verify_seconds
)
CASES = [REFRESH, USERINFO]


@dataclass(frozen=True)
class Sample:
    run: wrk.Run
    cpu_seconds: float
    """The server process's CPU time per request."""


@dataclass
class Subject:
    """An application on a server under test, and its measurements."""

    name: str
    server: Server
    application: Application
    warm_up_seconds: int
    title_suffix: str = ""
    samples: dict[Case, list[Sample]] = field(default_factory=dict)

    def warm_up(self, case: Case) -> None:
        self.application.verify()
        self._load(case, self.warm_up_seconds)

    def measure(self, case: Case, seconds: int) -> None:
        sample = self._load(case, seconds)
        self.samples.setdefault(case, []).append(sample)
        report.progress(f"{self.title(case)}, {self.name}: {sample.run.per_second:,.0f} requests/s")

    def title(self, case: Case) -> str:
        return case.title + self.title_suffix

    def rate(self, case: Case) -> float:
        return median(sample.run.per_second for sample in self.samples[case])

    def cpu_seconds(self, case: Case) -> float:
        return median(sample.cpu_seconds for sample in self.samples[case])

    def cells(self, case: Case) -> list[str]:
        p99 = median(sample.run.p99_seconds for sample in self.samples[case])
        return [f"{self.rate(case):,.0f}", format_ms(p99)]

    def _load(self, case: Case, seconds: int) -> Sample:
        application, port = self.application, self.server.client.port
        # Each run starts new token families, because wrk drops the responses in flight when it
        # stops, and those contain the only unused refresh tokens.
        tokens = [application.authorize(user)[case.token] for user in application.users]
        request = case.request(application, wrk.ITEM)
        before = self.server.cpu_seconds()
        run = wrk.run_with_tokens(port, request, seconds, tokens, rotate=case is REFRESH)
        cpu_seconds = self.server.cpu_seconds() - before
        application.verify()
        return Sample(run, cpu_seconds / run.completed)


def run(binary: Path, engine: Engine, options: Options) -> None:
    with ExitStack() as stack:
        theirs = _start_peer(stack, engine, options) if options.with_peer else None
        ours = _start_orgdesk(stack, binary, engine)
        subjects = [*ours, theirs] if theirs else ours
        for case in CASES:
            for subject in subjects:
                subject.warm_up(case)
            # After the warm-up, so that PostgreSQL doesn't plan its queries for empty token tables.
            engine.flush(ORGDESK_DATABASE)
            if theirs:
                engine.flush(PEER_DATABASE)
            # Alternate between the servers, so that machine noise affects both equally.
            for _ in range(options.runs):
                for subject in subjects:
                    subject.measure(case, options.seconds)
    report.progress("Measuring RSA")
    cost = openssl.rsa_cost(options.runs)

    report.paragraph(f"## {engine.title}")
    report.paragraph(
        f"{wrk.CONNECTIONS} connections, median of {options.runs} × {options.seconds} s after a "
        "warm-up." + (f" Compared with {peer.title()}." if theirs else "")
    )
    _print_throughput(ours, theirs)
    _print_rsa_share(ours, cost)


def _start_orgdesk(stack: ExitStack, binary: Path, engine: Engine) -> list[Subject]:
    """Returns a subject without the `organization` scope, then a subject with it."""
    report.progress(f"Seeding orgdesk on {engine.title}")
    orgdesk = Instance(binary, engine.create(ORGDESK_DATABASE))
    orgdesk.create_user(CALLER, CALLER_NAME, admin=True)
    organization = orgdesk.seed(CALLER, 1, MEMBERS)
    for email in ACCOUNTS:
        orgdesk.create_user(email, CALLER_NAME)
    admin = orgdesk.create_token(CALLER, "admin")

    server = stack.enter_context(orgdesk.serve())
    client = server.client
    members = Request(f"/api/v2/organizations/{organization}/members", admin)
    for email in ACCOUNTS:
        client.send(members.with_json("POST", {"email": email}))
    body = {"name": "Benchmark", "redirect_uris": [REDIRECT_URI]}
    registration = Request("/api/v2/admin/applications", admin).with_json("POST", body)
    created = client.send(registration).json()
    users = [User(email, sign_in(client, email)) for email in ACCOUNTS]
    application = Application(
        client, oidc.discover(client), created["client_id"], created["client_secret"], users
    )
    with_organization = replace(
        application,
        scope=f"{SCOPE} organization",
        parameters={"organization_id": organization},
        claims={"org_id": organization},
    )
    suffix = " with the `organization` scope"
    return [
        Subject("orgdesk", server, application, warm_up_seconds=1),
        Subject("orgdesk", server, with_organization, warm_up_seconds=1, title_suffix=suffix),
    ]


def _start_peer(stack: ExitStack, engine: Engine, options: Options) -> Subject:
    peer.install()
    report.progress(f"Seeding Better Auth on {engine.title}")
    instance = peer.Peer(engine.create(PEER_DATABASE))
    seeded = instance.seed_provider(ACCOUNTS, MEMBERS, REDIRECT_URI)
    server = stack.enter_context(instance.serve("provider-server.js"))
    metadata = oidc.discover(server.client, "/api/auth")
    cookies = zip(ACCOUNTS, seeded["cookies"], strict=True)
    application = Application(
        server.client,
        metadata,
        seeded["client_id"],
        seeded["client_secret"],
        [User(email, {"Cookie": cookie}) for email, cookie in cookies],
        # Without a resource, Better Auth issues opaque access tokens. This resource needs no query.
        parameters={"resource": metadata["userinfo_endpoint"]},
    )
    # Node's JIT compiler needs a longer warm-up than orgdesk's caches.
    return Subject("Better Auth", server, application, warm_up_seconds=2 * options.seconds)


def _print_throughput(ours: Sequence[Subject], theirs: Subject | None) -> None:
    header = ["Requests per second", "orgdesk", "p99"]
    if theirs:
        header += ["Better Auth", "p99", "Ratio"]
    rows = []
    for case in CASES:
        for subject in ours:
            row = [subject.title(case), *subject.cells(case)]
            if theirs and subject.application.scope == theirs.application.scope:
                row += [*theirs.cells(case), format_ratio(subject.rate(case) / theirs.rate(case))]
            rows.append(row)
    report.table(header, rows)


def _print_rsa_share(ours: Sequence[Subject], cost: openssl.RsaCost) -> None:
    cores = len(os.sched_getaffinity(0))
    report.paragraph(
        f"`openssl speed` ({openssl.version()}) takes {_format_us(cost.sign_seconds)} to sign and "
        f"{_format_us(cost.verify_seconds)} to verify. A refresh signs two tokens, and userinfo "
        "verifies one. orgdesk's CPU time excludes wrk and any database server. The last column is "
        f"RSA's share of all {cores} cores at the measured throughput."
    )
    rows = []
    for case in CASES:
        for subject in ours:
            total, rsa = subject.cpu_seconds(case), case.rsa_seconds(cost)
            shares = [f"{rsa / total:.0%}", f"{rsa * subject.rate(case) / cores:.0%}"]
            rows.append([subject.title(case), _format_us(total), _format_us(rsa), *shares])
    header = ["CPU time per request", "orgdesk", "RSA", "Share of orgdesk", "Share of all cores"]
    report.table(header, rows)


def _format_us(seconds: float) -> str:
    return f"{seconds * 1e6:,.0f} µs"
