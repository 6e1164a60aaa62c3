// Calls orgdesk's API as the app itself, with a token that has the `admin` scope.

import { z } from "zod";
import { config } from "./config.ts";

async function post(path: string, body: object): Promise<unknown> {
  const response = await fetch(`${config.orgdeskUrl}/api/v2${path}`, {
    method: "POST",
    headers: { authorization: `Bearer ${config.adminToken}`, "content-type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(10_000),
  });
  if (!response.ok) throw new Error(`POST ${path} failed: ${await response.text()}`);
  return response.json();
}

const ApiKey = z.object({
  valid: z.literal(true),
  id: z.string(),
  name: z.string(),
  organization_id: z.string(),
  permissions: z.array(z.string()),
});
export type ApiKey = z.infer<typeof ApiKey>;

const Verification = z.discriminatedUnion("valid", [ApiKey, z.object({ valid: z.literal(false) })]);

/** Returns undefined if the key is unknown, revoked or expired, or its organization is suspended. */
export async function verifyApiKey(key: string): Promise<ApiKey | undefined> {
  const verification = Verification.parse(await post("/admin/api-keys/verify", { key }));
  return verification.valid ? verification : undefined;
}

interface AuditEvent {
  action: string;
  /** The ID of a user or an API key. */
  actor_id: string;
  target: { kind: string; id: string };
}

/** Adds an event to the organization's audit log. orgdesk also sends it to the webhooks. */
export async function recordEvent(organizationId: string, event: AuditEvent): Promise<void> {
  await post(`/organizations/${organizationId}/events`, event);
}
