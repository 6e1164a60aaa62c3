// Better Auth, tuned for speed with the same durability settings as orgdesk.

import { betterAuth } from "better-auth";
import { bearer, organization } from "better-auth/plugins";
import Database from "better-sqlite3";
import pg from "pg";

/** @param {string} name */
export function requireEnv(name) {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set.`);
  return value;
}

/** @param {string} location A PostgreSQL URL, or the path of a SQLite file. */
function connect(location) {
  if (location.startsWith("postgres://")) {
    // Keep idle connections open, so that no run includes connection setup.
    return new pg.Pool({ connectionString: location, idleTimeoutMillis: 0 });
  }
  const sqlite = new Database(location);
  sqlite.pragma("journal_mode = WAL");
  sqlite.pragma("synchronous = FULL");
  return sqlite;
}

export const database = connect(requireEnv("PEER_DATABASE"));

/** @satisfies {import("better-auth").BetterAuthOptions} */
export const options = {
  database,
  baseURL: `http://127.0.0.1:${requireEnv("PEER_PORT")}`,
  secret: requireEnv("PEER_SECRET"),
  emailAndPassword: { enabled: true },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  // Without joins (the default), listing organizations runs one query per organization.
  advanced: { database: { joins: true } },
  plugins: [organization(), bearer()],
};

export const createAuth = () => betterAuth(options);
