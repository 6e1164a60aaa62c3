"""The requests that `compare` sends to each server, and the checks on their responses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from . import require
from .client import Client, Request, Response
from .wrk import UNIQUE

PAGE_SIZE = 50
# The only write runs last, so that peak memory is measured for reads only.
TITLES = {
    "check": "Permission check",
    "members": f"List {PAGE_SIZE} members",
    "dashboard": "Dashboard members page",
    "organizations": "List 20 organizations",
    "rename": "Rename an organization",
}
RENAMED = "Renamed"

Headers = Mapping[str, str]


@dataclass(frozen=True)
class Workload:
    client: Client
    request: Request
    is_correct: Callable[[Response], bool]

    def verify(self) -> None:
        response = self.client.send(self.request)
        message = f"{self.request.path} returned an incorrect response: {response.body[:300]!r}"
        require(self.is_correct(response), message)


@dataclass(frozen=True)
class Data:
    """The data on both servers: organizations in orgdesk's format, each with its `members`."""

    organizations: Sequence[Any]
    large: Any

    def is_organization_list(self, organizations: Sequence[Any]) -> bool:
        return sorted(o["id"] for o in organizations) == sorted(o["id"] for o in self.organizations)

    def is_member_page(self, users: Sequence[Any]) -> bool:
        members = {(member["email"], member["name"]) for member in self.large["members"]}
        listed = {(user["email"], user["name"]) for user in users}
        return len(users) == len(listed & members) == PAGE_SIZE


def for_orgdesk(
    client: Client, data: Data, token: Headers, session: Headers
) -> dict[str, Workload]:
    large = f"/api/v2/organizations/{data.large['id']}"
    members = Request(f"{large}/members?limit={PAGE_SIZE}", token)
    emails = [member["email"].encode() for member in client.send(members).json()["data"]]
    return {
        "check": Workload(
            client,
            Request(f"{large}/check?permission=members:add", token),
            lambda response: response.json()["allowed"] is True,
        ),
        "members": Workload(
            client, members, lambda response: data.is_member_page(response.json()["data"])
        ),
        "dashboard": Workload(
            client,
            Request(f"/orgs/{data.large['slug']}/members", session),
            lambda response: all(email in response.body for email in emails),
        ),
        "organizations": Workload(
            client,
            Request("/api/v2/organizations", token),
            lambda response: data.is_organization_list(response.json()["data"]),
        ),
        "rename": Workload(
            client,
            Request(large, token).with_json("PATCH", {"name": f"{RENAMED} {UNIQUE}"}),
            _is_renamed,
        ),
    }


def for_peer(client: Client, data: Data, token: Headers) -> dict[str, Workload]:
    routes, large = "/api/auth/organization", data.large["id"]
    check_body = {"organizationId": large, "permissions": {"member": ["create"]}}
    rename_body = {"organizationId": large, "data": {"name": f"{RENAMED} {UNIQUE}"}}

    def is_page(response: Response) -> bool:
        page = response.json()
        users = [member["user"] for member in page["members"]]
        return data.is_member_page(users) and page["total"] == len(data.large["members"])

    return {
        "check": Workload(
            client,
            Request(f"{routes}/has-permission", token).with_json("POST", check_body),
            lambda response: response.json()["success"] is True,
        ),
        "members": Workload(
            client,
            Request(f"{routes}/list-members?organizationId={large}&limit={PAGE_SIZE}", token),
            is_page,
        ),
        "organizations": Workload(
            client,
            Request(f"{routes}/list", token),
            lambda response: data.is_organization_list(response.json()),
        ),
        "rename": Workload(
            client, Request(f"{routes}/update", token).with_json("POST", rename_body), _is_renamed
        ),
    }


def verify_rename_events(client: Client, data: Data, token: Headers, completed: int) -> None:
    """Checks that every rename was audited. Requests in flight when wrk stops add extra events."""
    path = f"/api/v2/organizations/{data.large['id']}/events?action=organization.updated&limit=1000"
    names = {event["changes"]["name"]["new"] for event in client.rows(Request(path, token))}
    logged = len(names - {f"{RENAMED} {UNIQUE}"})  # `verify` sends the literal placeholder.
    require(logged >= completed, f"{completed} renames completed, but {logged} were audited")


def _is_renamed(response: Response) -> bool:
    return bool(response.json()["name"] == f"{RENAMED} {UNIQUE}")
