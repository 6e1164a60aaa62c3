// Stores the app's sessions in memory. The browser gets a random ID, and never a token.

import { randomBytes } from "node:crypto";
import type { Context } from "hono";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { LRUCache } from "lru-cache";
import { config } from "./config.ts";
import type { Access, Tokens } from "./tokens.ts";

/** A message that the next page shows once. */
export interface Flash {
  kind: "success" | "error";
  text: string;
}

export interface Session {
  /** The ID of the user's session in orgdesk. */
  sid: string;
  idToken: string;
  tokens: Tokens;
  flash?: Flash;
}

const COOKIE = "notes_session";
const WEEK_MS = 7 * 24 * 60 * 60 * 1000;

export const cookieOptions = {
  httpOnly: true,
  sameSite: "Lax",
  secure: config.appUrl.startsWith("https:"),
} as const;

const sessions = new LRUCache<string, Session>({ max: 10_000, ttl: WEEK_MS });

function sessionId(c: Context): string {
  return getCookie(c, COOKIE) ?? "";
}

export function startSession(c: Context, session: Session): void {
  sessions.delete(sessionId(c));
  const id = randomBytes(32).toString("base64url");
  sessions.set(id, session);
  setCookie(c, COOKIE, id, cookieOptions);
}

/** Refreshes the tokens if necessary, and ends the session if orgdesk refuses. */
export async function authenticate(c: Context): Promise<{ session: Session; access: Access } | undefined> {
  const session = sessions.get(sessionId(c));
  if (!session) return undefined;
  const access = await session.tokens.current();
  if (access) return { session, access };
  endSession(c);
  return undefined;
}

export function endSession(c: Context): Session | undefined {
  const session = sessions.get(sessionId(c));
  sessions.delete(sessionId(c));
  deleteCookie(c, COOKIE, cookieOptions);
  return session;
}

export function endSessionsBySid(sid: string): void {
  for (const [id, session] of [...sessions]) {
    if (session.sid === sid) sessions.delete(id);
  }
}
