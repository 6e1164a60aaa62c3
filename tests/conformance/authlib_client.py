"""Check a running server's OpenID provider with Authlib.

Reads ISSUER, CLIENT_ID, CLIENT_SECRET, PUBLIC_CLIENT_ID, REDIRECT_URI, EMAIL, PASSWORD,
USER_ID, ORGANIZATION_ID (which the user owns) and OTHER_ORGANIZATION_ID (where the user
is a member) from the environment.
"""

import html
import re
from os import environ as env
from urllib.parse import parse_qsl, urljoin, urlsplit

import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session, OAuthError
from authlib.oauth2 import rfc8414, rfc9207
from authlib.oauth2.rfc6750 import InvalidTokenError
from authlib.oauth2.rfc9068 import JWTBearerTokenValidator
from authlib.oidc import rpinitiated
from authlib.oidc.core import CodeIDToken
from authlib.oidc.discovery import OpenIDProviderMetadata, get_well_known_url
from joserfc import jwt
from joserfc.jwk import KeySet

SCOPES = ["openid", "email", "profile", "organization", "offline_access"]
TIMEOUT = 30
META_REFRESH = re.compile(r'http-equiv="refresh" content="0; url=([^"]+)"')


def expect(what, actual, expected):
    if actual != expected:
        raise AssertionError(f"{what}: expected {expected!r}, got {actual!r}")


def expect_fields(what, actual, **expected):
    expect(what, {name: actual.get(name) for name in expected}, expected)


def read_json(response):
    response.raise_for_status()
    return response.json()


def query(url):
    return dict(parse_qsl(urlsplit(url).query))


def discover():
    url = get_well_known_url(env["ISSUER"], external=True)
    metadata = OpenIDProviderMetadata(read_json(requests.get(url, timeout=TIMEOUT)))
    metadata.validate(
        metadata_classes=[
            rfc8414.AuthorizationServerMetadata,
            rfc9207.AuthorizationServerMetadata,
            rpinitiated.OpenIDProviderMetadata,
        ]
    )
    expect("issuer", metadata["issuer"], env["ISSUER"])
    return metadata


def navigate(browser, url):
    """Follow redirects and submit the sign-in form. Return the callback URL."""
    form = None
    for _ in range(10):
        if url.startswith(env["REDIRECT_URI"]):
            return url
        expect("redirect host", urlsplit(url).netloc, urlsplit(env["ISSUER"]).netloc)
        response = browser.request(
            "POST" if form else "GET",
            url,
            data=form,
            allow_redirects=False,
            timeout=TIMEOUT,
        )
        if response.is_redirect:
            url, form = urljoin(url, response.headers["Location"]), None
        elif refresh := META_REFRESH.search(response.text):
            url, form = urljoin(url, html.unescape(refresh[1])), None
        elif urlsplit(url).path == "/login" and response.ok and not form:
            form = {
                "email": env["EMAIL"],
                "password": env["PASSWORD"],
                "next": query(url)["next"],
            }
            url = urljoin(url, "/login")
        else:
            raise AssertionError(
                f"Expected a redirect from {url}, got {response.status_code}:\n"
                f"{response.text}"
            )
    raise AssertionError(f"Too many redirects, ending at {url}")


class AccessTokenValidator(JWTBearerTokenValidator):
    def __init__(self, keys, audience):
        super().__init__(issuer=env["ISSUER"], resource_server=audience)
        self.keys = keys

    def get_jwks(self):
        return self.keys


class Application:
    """A relying party that validates every token it receives."""

    def __init__(self, metadata, client_id, client_secret, auth_method):
        self.metadata = metadata
        self.client_id = client_id
        self.is_confidential = client_secret is not None
        jwks = read_json(requests.get(metadata["jwks_uri"], timeout=TIMEOUT))
        self.keys = KeySet.import_key_set(jwks)
        self.validator = AccessTokenValidator(self.keys, client_id)
        self.session = OAuth2Session(
            client_id,
            client_secret,
            token_endpoint_auth_method=auth_method,
            revocation_endpoint_auth_method=auth_method,
            scope=" ".join(SCOPES),
            redirect_uri=env["REDIRECT_URI"],
            code_challenge_method="S256",
            default_timeout=TIMEOUT,
        )

    def sign_in(self, browser):
        verifier, nonce = generate_token(64), generate_token()
        url, state = self.session.create_authorization_url(
            self.metadata["authorization_endpoint"],
            code_verifier=verifier,
            nonce=nonce,
            organization_id=env["ORGANIZATION_ID"],
        )
        callback = navigate(browser, url)
        expect_fields("callback", query(callback), error=None, iss=env["ISSUER"])
        tokens = self.session.fetch_token(
            self.metadata["token_endpoint"],
            authorization_response=callback,
            state=state,
            code_verifier=verifier,
        )
        self.validate(tokens, env["ORGANIZATION_ID"], "owner", nonce)
        return tokens

    def refresh(self, tokens, **parameters):
        return self.session.refresh_token(
            self.metadata["token_endpoint"], tokens["refresh_token"], **parameters
        )

    def validate(self, tokens, organization_id, role, nonce=None):
        decoded = jwt.decode(tokens["id_token"], self.keys, algorithms=["RS256"])
        id_claims = CodeIDToken(
            decoded.claims,
            decoded.header,
            options={
                "iss": {"essential": True, "value": env["ISSUER"]},
                "aud": {"essential": True, "value": self.client_id},
                "auth_time": {"essential": True},
                "sid": {"essential": True},
            },
            params={
                "nonce": nonce,
                "client_id": self.client_id,
                "access_token": tokens["access_token"],
            },
        )
        id_claims.validate()
        expect("ID token email", id_claims.get("email"), env["EMAIL"])

        access_claims = self.validator.authenticate_token(tokens["access_token"])
        self.validator.validate_token(access_claims, [" ".join(SCOPES)], None)
        expect("access token typ", access_claims.header.get("typ"), "at+jwt")
        expect("access token client_id", access_claims["client_id"], self.client_id)

        expected = {"sub": env["USER_ID"], "org_id": organization_id, "roles": [role]}
        expect_fields("ID token", id_claims, **expected)
        expect_fields("access token", access_claims, **expected)

    def userinfo(self):
        return self.session.get(self.metadata["userinfo_endpoint"])

    def introspect(self, token):
        url = self.metadata["introspection_endpoint"]
        return read_json(self.session.introspect_token(url, token=token))


def check_id_token_is_not_an_access_token(application, tokens):
    claims = application.validator.authenticate_token(tokens["id_token"])
    try:
        application.validator.validate_token(claims, None, None)
    except InvalidTokenError:
        return
    raise AssertionError("The RFC 9068 validator accepted an ID token")


def check_userinfo(application):
    userinfo = read_json(application.userinfo())
    expect_fields(
        "userinfo",
        userinfo,
        sub=env["USER_ID"],
        email=env["EMAIL"],
        org_id=env["ORGANIZATION_ID"],
        org_name="Acme",
    )
    listed = {organization["id"] for organization in userinfo["organizations"]}
    missing = {env["ORGANIZATION_ID"], env["OTHER_ORGANIZATION_ID"]} - listed
    expect("organizations missing from userinfo", missing, set())


def check_refresh(application, tokens):
    refreshed = application.refresh(tokens)
    application.validate(refreshed, env["ORGANIZATION_ID"], "owner")
    if refreshed["refresh_token"] == tokens["refresh_token"]:
        raise AssertionError("The refresh token wasn't rotated")
    other = env["OTHER_ORGANIZATION_ID"]
    switched = application.refresh(refreshed, organization_id=other)
    application.validate(switched, other, "member")
    return switched


def check_introspection(application, tokens, active):
    for kind in ("access_token", "refresh_token"):
        expect_fields(
            f"introspection of the {kind}",
            application.introspect(tokens[kind]),
            active=active,
            sub=env["USER_ID"] if active else None,
            client_id=application.client_id if active else None,
        )


def check_revocation(application, tokens):
    response = application.session.revoke_token(
        application.metadata["revocation_endpoint"],
        token=tokens["refresh_token"],
        token_type_hint="refresh_token",
    )
    expect("revocation status", response.status_code, 200)
    expect("userinfo after revocation", application.userinfo().status_code, 401)
    try:
        application.refresh(tokens)
    except OAuthError as error:
        expect("refresh after revocation", error.error, "invalid_grant")
    else:
        raise AssertionError("A revoked refresh token still works")


def main():
    env["AUTHLIB_INSECURE_TRANSPORT"] = "1"
    metadata = discover()
    print("ok: discovery")
    browser = requests.Session()
    for client_id, client_secret, auth_method in [
        (env["CLIENT_ID"], env["CLIENT_SECRET"], "client_secret_basic"),
        (env["CLIENT_ID"], env["CLIENT_SECRET"], "client_secret_post"),
        (env["PUBLIC_CLIENT_ID"], None, "none"),
    ]:
        application = Application(metadata, client_id, client_secret, auth_method)
        tokens = application.sign_in(browser)
        check_id_token_is_not_an_access_token(application, tokens)
        check_userinfo(application)
        tokens = check_refresh(application, tokens)
        if application.is_confidential:
            check_introspection(application, tokens, active=True)
        check_revocation(application, tokens)
        if application.is_confidential:
            check_introspection(application, tokens, active=False)
        print(f"ok: client authentication method {auth_method}")


if __name__ == "__main__":
    main()
