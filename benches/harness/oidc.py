"""An OpenID Connect client that obtains tokens from either server and checks its responses."""

import hashlib
import json
import secrets
from base64 import b64encode, urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

from . import require
from .client import Client, Request, bearer
from .orgdesk import form

SCOPE = "openid email profile offline_access"
REDIRECT_URI = "https://app.bench.example/callback"
"""The client reads the code from the redirect, and never requests this URL."""
KEY_BITS = 2048
# The DER prefix of a SHA-256 digest in a PKCS #1 v1.5 signature (RFC 8017, section 9.2).
SHA256_PREFIX = bytes.fromhex("3031300d060960864801650304020105000420")


@dataclass(frozen=True)
class User:
    email: str
    session: Mapping[str, str]
    """The `Cookie` header."""


@dataclass(frozen=True)
class Application:
    """A confidential client that authenticates with `client_secret_basic`."""

    client: Client
    metadata: Mapping[str, Any]
    """The provider's discovery document."""
    client_id: str
    client_secret: str
    users: Sequence[User]
    scope: str = SCOPE
    parameters: Mapping[str, str] = field(default_factory=dict)
    """Additional parameters for the authorization request."""
    claims: Mapping[str, str] = field(default_factory=dict)
    """Additional claims that both tokens and userinfo must have."""

    def refresh_request(self, refresh_token: str) -> Request:
        return self._token_request(grant_type="refresh_token", refresh_token=refresh_token)

    def userinfo_request(self, access_token: str) -> Request:
        return Request(self._path("userinfo_endpoint"), bearer(access_token))

    def authorize(self, user: User) -> Any:
        """Starts a token family with the authorization code flow, and returns its tokens."""
        verifier = secrets.token_urlsafe(32)
        challenge = urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest())
        query = {
            "response_type": "code",
            "client_id": self.client_id,
            "redirect_uri": REDIRECT_URI,
            "scope": self.scope,
            "state": secrets.token_urlsafe(16),
            "code_challenge": challenge.decode().rstrip("="),
            "code_challenge_method": "S256",
            **self.parameters,
        }
        path = f"{self._path('authorization_endpoint')}?{urlencode(query)}"
        response = self.client.send_unchecked(Request(path, user.session))
        location = dict(response.headers).get("location", "")
        codes = parse_qs(urlsplit(location).query).get("code", [])
        require(codes, f"authorization returned no code: {response.status} {location}")
        request = self._token_request(
            grant_type="authorization_code",
            code=codes[0],
            redirect_uri=REDIRECT_URI,
            code_verifier=verifier,
        )
        return self.client.send(request).json()

    def verify(self) -> None:
        """Checks a refresh, the tokens that it issues, and userinfo for the new access token."""
        user = self.users[-1]
        old = self.authorize(user)
        new = self.client.send(self.refresh_request(old["refresh_token"])).json()
        require(
            {"access_token", "id_token", "refresh_token"} <= new.keys(),
            f"a token is missing from the refresh response, which has {sorted(new)}",
        )
        require(new["refresh_token"] != old["refresh_token"], "the refresh token didn't rotate")
        require(new["access_token"] != old["access_token"], "the access token wasn't replaced")

        keys = self.client.send(Request(self._path("jwks_uri"))).json()["keys"]
        access, identity = (_verify_jwt(new[name], keys) for name in ("access_token", "id_token"))
        scopes = set(access["scope"].split())
        require(scopes == set(self.scope.split()), f"the access token has the scopes {scopes}")
        userinfo = self.client.send(self.userinfo_request(new["access_token"])).json()
        shared = {"sub": identity["sub"], **self.claims}
        _require_claims("the access token", access, shared)
        _require_claims("the ID token", identity, {**shared, "email": user.email})
        _require_claims("userinfo", userinfo, {**shared, "email": user.email})

    def _path(self, endpoint: str) -> str:
        return str(urlsplit(self.metadata[endpoint]).path)

    def _token_request(self, **fields: str) -> Request:
        credentials = b64encode(f"{self.client_id}:{self.client_secret}".encode()).decode()
        headers = {"Authorization": f"Basic {credentials}"}
        return form(self._path("token_endpoint"), headers, **fields)


def discover(client: Client, issuer_path: str = "") -> Any:
    return client.send(Request(f"{issuer_path}/.well-known/openid-configuration")).json()


def _require_claims(name: str, claims: Mapping[str, Any], expected: Mapping[str, str]) -> None:
    require(expected.items() <= claims.items(), f"{name} has {claims}, but must have {expected}")


def _verify_jwt(token: str, keys: Sequence[Any]) -> Any:
    """Returns the claims of a JWT that has a valid RS256 signature by a 2048-bit key."""
    require(token.count(".") == 2, "a token isn't a JWT")
    header, claims, signature = map(_decode, token.split("."))
    algorithm, key_id = (json.loads(header).get(name) for name in ("alg", "kid"))
    matches = [key for key in keys if key["kid"] == key_id]
    require(algorithm == "RS256" and matches, f"a token has an unexpected header: {header!r}")
    modulus, exponent = (int.from_bytes(_decode(matches[0][name])) for name in "ne")
    require(modulus.bit_length() == KEY_BITS, f"the signing key has {modulus.bit_length()} bits")
    digest = hashlib.sha256(token.rpartition(".")[0].encode()).digest()
    padded = b"\x01" + (b"\x00" + SHA256_PREFIX + digest).rjust(KEY_BITS // 8 - 2, b"\xff")
    signed = pow(int.from_bytes(signature), exponent, modulus)
    require(signed == int.from_bytes(padded), "a token has an invalid signature")
    return json.loads(claims)


def _decode(text: str) -> bytes:
    return urlsafe_b64decode(text + "=" * (-len(text) % 4))
