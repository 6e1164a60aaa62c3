"""Compares checks through a product role, and API key verification, with a plain check."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from .. import report, require, wrk
from ..client import Client, Request
from ..databases import Engine
from ..orgdesk import CALLER, CALLER_NAME
from ..report import format_ms, format_ratio
from . import fixtures
from .fixtures import ADMIN, PERMISSIONS, ROLES, Product

ORGANIZATIONS, MEMBERS = 100, 1000
ALLOWED = '"allowed":true'


@dataclass
class Case:
    title: str
    client: Client
    request: Request
    expected: str
    """Every response must contain this text."""
    runs: list[wrk.Run] = field(default_factory=list)

    def load(self, seconds: int) -> wrk.Run:
        return wrk.run(self.client.port, self.request, seconds, expected=self.expected)


def run(binary: Path, engine: Engine, seconds: int, runs: int) -> None:
    report.progress(f"Seeding the instances for checks on {engine.title}")
    with ExitStack() as stack:
        plain = stack.enter_context(fixtures.create(binary, engine, "plain"))
        product = stack.enter_context(fixtures.create(binary, engine, "product"))
        cases = [_plain_case(stack, plain), *_product_cases(stack, product)]
        plain.flush()
        product.flush()
        for case in cases:
            case.load(1)
        # Alternate between the cases, and rotate their order, so that noise affects all equally.
        for number in range(runs):
            report.progress(f"Round {number + 1} of {runs}")
            first = number % len(cases)
            for case in cases[first:] + cases[:first]:
                case.runs.append(case.load(seconds))

    report.paragraph(
        f"{wrk.CONNECTIONS} connections, median of {runs} × {seconds} s after a warm-up. The role "
        f"document has {len(PERMISSIONS)} permissions and {len(ROLES)} roles. A member sends each "
        "check with their own token. Each run is compared with the plain check of the same round."
    )
    header = ["Requests per second", "Rate", "p99", "Ratio", "Range of ratios"]
    report.table(header, (_row(case, cases[0]) for case in cases))


def _row(case: Case, baseline: Case) -> list[str]:
    rate = median(run.per_second for run in case.runs)
    row = [case.title, f"{rate:,.0f}", format_ms(median(run.p99_seconds for run in case.runs))]
    if case is not baseline:
        pairs = zip(case.runs, baseline.runs, strict=True)
        ratios = [run.per_second / base.per_second for run, base in pairs]
        row += [format_ratio(median(ratios)), f"{min(ratios):.2f} to {max(ratios):.2f}"]
    return row


def _start(stack: ExitStack, product: Product) -> tuple[Client, str]:
    """Returns a client and the ID of the largest organization."""
    product.orgdesk.create_user(CALLER, CALLER_NAME)
    organization = product.orgdesk.seed(ADMIN, ORGANIZATIONS, MEMBERS)
    return stack.enter_context(product.orgdesk.serve()).client, organization


def _join(product: Product, client: Client, organization: str, role: str) -> None:
    members = product.api(f"/organizations/{organization}/members")
    client.send(members.with_json("POST", {"email": CALLER, "role": role}))


def _check(product: Product, organization: str, permission: str) -> Request:
    token = product.orgdesk.create_token(CALLER, "write")
    return Request(f"/api/v2/organizations/{organization}/check?permission={permission}", token)


def _plain_case(stack: ExitStack, plain: Product) -> Case:
    client, organization = _start(stack, plain)
    _join(plain, client, organization, "member")
    check = _check(plain, organization, "organization:read")
    return Case("Plain check, without a role document", client, check, ALLOWED)


def _product_cases(stack: ExitStack, product: Product) -> list[Case]:
    client, organization = _start(stack, product)
    client.send(product.set_roles(fixtures.role_document()))
    _join(product, client, organization, ROLES[-1])
    denied = client.send(_check(product, organization, PERMISSIONS[1])).json()
    require(denied["allowed"] is False, "the role has a permission that it shouldn't have")
    check = _check(product, organization, PERMISSIONS[-1])

    fields = {"name": "Benchmark", "permissions": PERMISSIONS[-5:]}
    keys = product.api(f"/organizations/{organization}/api-keys")
    key = client.send(keys.with_json("POST", fields)).json()
    verify = product.api("/admin/api-keys/verify").with_json("POST", {"key": key["key"]})
    answer = client.send(verify).json()
    require(
        answer.get("organization_id") == organization
        and sorted(answer["permissions"]) == sorted(PERMISSIONS[-5:]),
        f"verifying the key returned an incorrect response: {answer}",
    )
    return [
        Case("Check through a product role", client, check, ALLOWED),
        Case("Verify an API key", client, verify, f'"valid":true,"id":"{key["id"]}"'),
    ]
