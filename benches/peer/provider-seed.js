// Migrates an empty database for the OpenID provider, and seeds it from JSON on stdin. Prints the
// client's credentials and each account's session cookie.

import { json } from "node:stream/consumers";
import { getMigrations } from "better-auth/db/migration";
import pg from "pg";
import { database } from "./auth.js";
import { createAuth, options } from "./provider.js";

/**
 * @typedef {{ email: string, name: string, password: string }} Account
 * @typedef {{ accounts: Account[], other_users: number, redirect_uri: string }} Input
 */

const { accounts, other_users, redirect_uri } = /** @type {Input} */ (await json(process.stdin));

await (await getMigrations(options)).runMigrations();
const auth = createAuth();

const { adapter } = await auth.$context;
await adapter.transaction(async (tx) => {
  for (let number = 0; number < other_users; number++) {
    const data = { email: `user${number}@bench.example`, name: `User ${number}` };
    await tx.create({ model: "user", data });
  }
});

const cookies = [];
for (const body of accounts) {
  const { headers } = await auth.api.signUpEmail({ body, returnHeaders: true });
  const pairs = headers.getSetCookie().map((cookie) => cookie.split(";")[0]);
  cookies.push(pairs.join("; "));
}

const { client_id, client_secret } = await auth.api.adminCreateOAuthClient({
  headers: new Headers({ cookie: cookies[0] }),
  body: {
    redirect_uris: [redirect_uri],
    token_endpoint_auth_method: "client_secret_basic",
    grant_types: ["authorization_code", "refresh_token"],
    skip_consent: true,
    // Adds `sid` to ID tokens.
    enable_end_session: true,
  },
});

if (database instanceof pg.Pool) await database.end();
else database.close();

console.log(JSON.stringify({ client_id, client_secret, cookies }));
