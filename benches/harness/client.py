"""A minimal HTTP client that uses one keep-alive connection.

`http.client` takes about as long to parse a response as the server takes to produce it, which
would hide differences in latency.
"""

import json
import socket
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from . import HOST, BenchmarkError, require

# Both servers close a connection that has been idle for five seconds.
IDLE_SECONDS = 3
TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class Request:
    path: str
    headers: Mapping[str, str] = field(default_factory=dict)
    method: str = "GET"
    body: str = ""

    def with_json(self, method: str, body: object) -> Self:
        headers = {**self.headers, "Content-Type": "application/json"}
        return replace(self, method=method, headers=headers, body=json.dumps(body))

    def encode(self, port: int) -> bytes:
        body = self.body.encode()
        headers = {"Host": f"{HOST}:{port}", **self.headers}
        if body:
            headers["Content-Length"] = str(len(body))
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"{self.method} {self.path} HTTP/1.1\r\n{lines}\r\n".encode() + body


@dataclass(frozen=True)
class Response:
    status: int
    headers: list[tuple[str, str]]
    body: bytes
    wire_bytes: int
    seconds: float

    def json(self) -> Any:
        return json.loads(self.body)


def bearer(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"}


class Client:
    def __init__(self, port: int) -> None:
        self.port = port
        self._socket: socket.socket | None = None
        self._last_use = 0.0
        self._received = 0

    def close(self) -> None:
        if self._socket:
            self._reader.close()
            self._socket.close()
            self._socket = None

    def send(self, request: Request) -> Response:
        """Raises `BenchmarkError` unless the status is 2xx."""
        response = self.send_unchecked(request)
        if not 200 <= response.status < 300:
            excerpt = response.body[:300].decode(errors="replace")
            raise BenchmarkError(f"{request.method} {request.path}: {response.status} {excerpt}")
        return response

    def pages(self, request: Request) -> Iterator[Any]:
        """Yields every page of an orgdesk list. The path must already have a query string."""
        page = self.send(request).json()
        yield page
        while cursor := page["next_cursor"]:
            page = self.send(replace(request, path=f"{request.path}&cursor={cursor}")).json()
            yield page

    def rows(self, request: Request) -> Iterator[Any]:
        return (row for page in self.pages(request) for row in page["data"])

    def send_unchecked(self, request: Request) -> Response:
        connection, message = self._connect(), request.encode(self.port)
        self._received = 0
        start = time.perf_counter()
        connection.sendall(message)
        status = int(self._line().split()[1])
        headers = []
        while line := self._line():
            name, _, value = line.partition(":")
            headers.append((name.lower(), value.strip()))
        body = self._body(dict(headers))
        self._last_use = time.perf_counter()
        if ("connection", "close") in headers:
            self.close()
        return Response(status, headers, body, self._received, self._last_use - start)

    def _connect(self) -> socket.socket:
        if time.perf_counter() - self._last_use > IDLE_SECONDS:
            self.close()
        if not self._socket:
            self._socket = socket.create_connection((HOST, self.port), TIMEOUT_SECONDS)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._reader = self._socket.makefile("rb", 1 << 16)
        return self._socket

    def _body(self, headers: Mapping[str, str]) -> bytes:
        if headers.get("transfer-encoding") != "chunked":
            return self._read(int(headers.get("content-length", 0)))
        chunks = []
        while size := int(self._line(), 16):
            chunks.append(self._read(size))
            self._line()
        self._line()
        return b"".join(chunks)

    def _line(self) -> str:
        line = self._reader.readline()
        require(line, "the server closed the connection")
        self._received += len(line)
        return line.decode("latin-1").rstrip()

    def _read(self, size: int) -> bytes:
        data = self._reader.read(size)
        require(len(data) == size, "the response body was truncated")
        self._received += size
        return data
