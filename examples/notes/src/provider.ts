// Discovers orgdesk's OpenID endpoints, and describes the claims that the app reads.

import { createRemoteJWKSet, jwtVerify } from "jose";
import * as oidc from "openid-client";
import { z } from "zod";
import { config, isLoopback } from "./config.ts";

export const provider = await oidc.discovery(
  new URL(config.orgdeskUrl),
  config.clientId,
  config.clientSecret,
  undefined,
  { execute: isLoopback(config.orgdeskUrl) ? [oidc.allowInsecureRequests] : [] },
);

export const IdToken = z.object({ sub: z.string(), sid: z.string() });

const User = z.object({
  sub: z.string(),
  email: z.string(),
  org_id: z.string(),
  org_slug: z.string(),
  org_name: z.string(),
  permissions: z.array(z.string()),
  read_only: z.boolean().default(false),
  organizations: z.array(z.object({ id: z.string(), slug: z.string(), name: z.string() })),
});
export type User = z.infer<typeof User>;

export async function fetchUser(accessToken: string, sub: string): Promise<User> {
  return User.parse(await oidc.fetchUserInfo(provider, accessToken, sub));
}

const LogoutToken = z.object({
  sid: z.string(),
  events: z.object({ "http://schemas.openid.net/event/backchannel-logout": z.object({}) }),
  nonce: z.never().optional(),
});

const { issuer, jwks_uri } = provider.serverMetadata();
const keys = createRemoteJWKSet(new URL(z.string().parse(jwks_uri)));

/** Returns the ID of the orgdesk session that ended. Throws if the token is invalid. */
export async function verifyLogoutToken(token: string): Promise<string> {
  const { payload } = await jwtVerify(token, keys, {
    issuer,
    audience: config.clientId,
    algorithms: ["RS256"],
    requiredClaims: ["iat", "exp", "jti"],
  });
  return LogoutToken.parse(payload).sid;
}
