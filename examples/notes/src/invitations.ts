// Invites a user through orgdesk's API, with the signed-in user's own access token.

import { z } from "zod";
import { config } from "./config.ts";
import type { Flash } from "./sessions.ts";
import type { Access } from "./tokens.ts";

const Problem = z.object({ detail: z.string() });

export async function invite({ token, user }: Access, email: string): Promise<Flash> {
  const response = await fetch(`${config.orgdeskUrl}/api/v2/organizations/${user.org_id}/invitations`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    body: JSON.stringify({ email, redirect_url: `${config.appUrl}/login?organization_id=${user.org_id}` }),
    signal: AbortSignal.timeout(10_000),
  });
  const body: unknown = await response.json();
  return response.ok
    ? { kind: "success", text: `Invited ${email}` }
    : { kind: "error", text: Problem.parse(body).detail };
}
