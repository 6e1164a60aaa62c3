// Better Auth as an OpenID provider. It issues the same tokens as orgdesk, and is tuned for speed.

import { oauthProvider } from "@better-auth/oauth-provider";
import { betterAuth } from "better-auth";
import { jwt } from "better-auth/plugins";
import { options as baseOptions } from "./auth.js";

/** @typedef {import("better-auth/plugins").Jwk} Jwk */

const CLIENT_ID = "benchmark";
const TOKEN_SECONDS = 300;

/** @type {Jwk[]} */
let cachedKeys = [];

// By default, Better Auth queries and decrypts its private key for every signature.
const signing = jwt({
  jwks: {
    keyPairConfig: { alg: "RS256", modulusLength: 2048 },
    disablePrivateKeyEncryption: true,
  },
  adapter: {
    async getJwks({ context }) {
      if (cachedKeys.length === 0) cachedKeys = await context.adapter.findMany({ model: "jwks" });
      return cachedKeys;
    },
  },
  disableSettingJwtHeader: true,
});

const provider = oauthProvider({
  // Required, but never visited: every user is signed in, and the client skips consent.
  loginPage: "/login",
  consentPage: "/consent",
  accessTokenExpiresIn: TOKEN_SECONDS,
  idTokenExpiresIn: TOKEN_SECONDS,
  generateClientId: () => CLIENT_ID,
  cachedTrustedClients: new Set([CLIENT_ID]),
  // By default, only userinfo returns these claims.
  customIdTokenClaims: ({ user }) => ({
    email: user.email,
    email_verified: user.emailVerified,
    name: user.name,
  }),
});

/** @satisfies {import("better-auth").BetterAuthOptions} */
export const options = { ...baseOptions, plugins: [signing, provider] };

export const createAuth = () => betterAuth(options);
