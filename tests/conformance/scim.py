"""Check a running server with scim2-tester: SCIM_TOKEN=... python scim.py BASE_URL"""

import argparse
import os
import sys
from collections import Counter

from httpx2 import Client
from scim2_client.engines.httpx2 import SyncSCIMClient
from scim2_tester import Status, check_server

FAILURES = {Status.ERROR, Status.CRITICAL}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base_url", help="the SCIM base URL, without /Users")
    base_url = parser.parse_args().base_url
    token = os.environ.get("SCIM_TOKEN")
    if not token:
        parser.error("set SCIM_TOKEN to a SCIM token")

    headers = {"Authorization": f"Bearer {token}"}
    with Client(base_url=base_url, headers=headers, timeout=30) as client:
        results = check_server(SyncSCIMClient(client))

    for result in results:
        if result.status in FAILURES or result.status is Status.DEVIATION:
            print(f"{result.status.name} {result.id}: {result.reason}")
    counts = Counter(result.status for result in results)
    print(", ".join(f"{count} {status.name}" for status, count in counts.items()))
    failed = any(counts[status] for status in FAILURES)
    return 1 if failed or not counts[Status.SUCCESS] else 0


if __name__ == "__main__":
    sys.exit(main())
