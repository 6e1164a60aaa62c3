// Routes for signing in and out. orgdesk shows the forms, and openid-client validates the responses.

import { randomBytes } from "node:crypto";
import { type Context, Hono } from "hono";
import { deleteCookie, getSignedCookie, setSignedCookie } from "hono/cookie";
import * as oidc from "openid-client";
import { z } from "zod";
import { config } from "./config.ts";
import { errorPage } from "./pages.ts";
import { IdToken, provider, verifyLogoutToken } from "./provider.ts";
import { cookieOptions, endSession, endSessionsBySid, startSession } from "./sessions.ts";
import { Tokens } from "./tokens.ts";

const SCOPE = "openid email profile organization offline_access api";
const REDIRECT_URI = `${config.appUrl}/callback`;
const RETRY_PREFIX = "retry-";

// A sign-up link is valid for a day, so a sign-in attempt can take that long.
const ATTEMPT_COOKIE = "notes_attempt";
const attemptCookieOptions = { ...cookieOptions, path: "/callback", maxAge: 24 * 60 * 60 };
const cookieSecret = randomBytes(32).toString("hex");

interface Attempt {
  pkceCodeVerifier: string;
  expectedState: string;
  expectedNonce: string;
}

async function redirectToOrgdesk(c: Context, parameters: Record<string, string>): Promise<Response> {
  const attempt: Attempt = {
    pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
    expectedState: parameters.state ?? oidc.randomState(),
    expectedNonce: oidc.randomNonce(),
  };
  await setSignedCookie(c, ATTEMPT_COOKIE, JSON.stringify(attempt), cookieSecret, attemptCookieOptions);
  return c.redirect(
    oidc.buildAuthorizationUrl(provider, {
      ...parameters,
      redirect_uri: REDIRECT_URI,
      scope: SCOPE,
      state: attempt.expectedState,
      nonce: attempt.expectedNonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(attempt.pkceCodeVerifier),
      code_challenge_method: "S256",
    }),
  );
}

async function takeAttempt(c: Context, state: string): Promise<Attempt | undefined> {
  const cookie = await getSignedCookie(c, cookieSecret, ATTEMPT_COOKIE);
  const attempt = cookie ? (JSON.parse(cookie) as Attempt) : undefined;
  if (attempt?.expectedState !== state) return undefined;
  deleteCookie(c, ATTEMPT_COOKIE, attemptCookieOptions);
  return attempt;
}

export const auth = new Hono();

auth.get("/login", (c) => {
  const { organization_id, prompt } = c.req.query();
  return redirectToOrgdesk(c, {
    ...(organization_id && { organization_id }),
    ...(prompt === "select_account" && { prompt }),
  });
});

auth.get("/signup", (c) => redirectToOrgdesk(c, { prompt: "create" }));

auth.get("/callback", async (c) => {
  const state = c.req.query("state") ?? "";
  const attempt = await takeAttempt(c, state);
  if (!attempt) {
    // The user may have opened an emailed link in another browser, so start again. The retry is
    // marked in the state and not in a cookie, so that a browser that blocks cookies can't loop.
    if (!state.startsWith(RETRY_PREFIX)) {
      return redirectToOrgdesk(c, { state: RETRY_PREFIX + oidc.randomState() });
    }
    return c.html(errorPage("Sign-in failed", "Allow cookies for this site, then try again."), 400);
  }

  try {
    const callbackUrl = new URL(REDIRECT_URI + new URL(c.req.url).search);
    const response = await oidc.authorizationCodeGrant(provider, callbackUrl, attempt);
    const { sub, sid } = IdToken.parse(response.claims());
    const idToken = z.string().parse(response.id_token);
    startSession(c, { sid, idToken, tokens: await Tokens.from(response, sub) });
    return c.redirect("/");
  } catch (error) {
    if (error instanceof oidc.AuthorizationResponseError || error instanceof oidc.ResponseBodyError) {
      return c.html(errorPage("Sign-in failed", error.error_description ?? error.error), 400);
    }
    throw error;
  }
});

auth.post("/logout", (c) => {
  const session = endSession(c);
  const url = oidc.buildEndSessionUrl(provider, {
    post_logout_redirect_uri: `${config.appUrl}/`,
    ...(session && { id_token_hint: session.idToken }),
  });
  return c.redirect(url, 303);
});

// orgdesk calls this route when a session ends there, for example when an administrator revokes it.
auth.post("/backchannel-logout", async (c) => {
  try {
    const { logout_token } = await c.req.parseBody();
    endSessionsBySid(await verifyLogoutToken(z.string().parse(logout_token)));
    return c.body(null, 200);
  } catch (error) {
    console.warn(`Rejected a logout token: ${error}`);
    return c.json({ error: "invalid_request" }, 400);
  }
});
