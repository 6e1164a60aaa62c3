"""Measures how many bytes a browser with an empty cache downloads for a page."""

import gzip
from dataclasses import replace
from html.parser import HTMLParser

from . import require
from .client import Client, Request


class _AssetParser(HTMLParser):
    """Collects stylesheet, script and icon URLs. Images are only used for logos and are skipped."""

    def __init__(self) -> None:
        super().__init__()
        self.paths: set[str] = set()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attribute = {"link": "href", "script": "src"}.get(tag)
        self.paths.update(value for name, value in attrs if name == attribute and value)


def first_visit_bytes(client: Client, page: Request) -> int:
    """Returns the transfer size of the page and its assets, gzipped and including headers."""
    page = replace(page, headers={**page.headers, "Accept-Encoding": "gzip"})
    response = client.send(page)
    is_gzip = ("content-encoding", "gzip") in response.headers
    assets = _AssetParser()
    assets.feed((gzip.decompress(response.body) if is_gzip else response.body).decode())
    require(assets.paths, f"{page.path} references no assets")
    downloads = [client.send(replace(page, path=path)) for path in assets.paths]
    return sum(download.wire_bytes for download in [response, *downloads])
