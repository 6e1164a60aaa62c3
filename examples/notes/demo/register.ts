// Registers the app with orgdesk and applies its branding. A real deployment does this once.

import { z } from "zod";
import type { Orgdesk } from "./orgdesk.ts";

const Credentials = z.object({ client_id: z.string(), client_secret: z.string() });

async function callAdminApi(orgdesk: Orgdesk, method: string, path: string, body: object): Promise<unknown> {
  const response = await fetch(`${orgdesk.url}/api/v2/admin${path}`, {
    method,
    headers: { authorization: `Bearer ${orgdesk.admin.token}`, "content-type": "application/json" },
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error(`${method} ${response.url} failed: ${await response.text()}`);
  return response.json();
}

export async function register(orgdesk: Orgdesk, appUrl: string): Promise<z.infer<typeof Credentials>> {
  const application = await callAdminApi(orgdesk, "POST", "/applications", {
    name: "Notes",
    redirect_uris: [`${appUrl}/callback`],
    post_logout_redirect_uris: [`${appUrl}/`],
    backchannel_logout_uri: `${appUrl}/backchannel-logout`,
  });
  await callAdminApi(orgdesk, "PATCH", "/branding", { name: "Notes", color: "#0f766e", home_url: `${appUrl}/` });
  return Credentials.parse(application);
}
