// Applies orgdesk.toml, which defines the app's roles, registers the app and sets its branding.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Orgdesk } from "./orgdesk.ts";

export function register(orgdesk: Orgdesk, appUrl: string): { clientId: string; clientSecret: string } {
  // The demo can run on any port, so it applies a copy of the file.
  const settings = readFileSync(new URL("../orgdesk.toml", import.meta.url), "utf8");
  const copy = join(orgdesk.dataDir, "orgdesk.toml");
  writeFileSync(copy, settings.replaceAll("http://localhost:3000", appUrl));

  const output = orgdesk.run(["apply", copy]);
  const [, clientId, clientSecret] = /^client_id: (\S+)\nclient_secret: (\S+)$/m.exec(output) ?? [];
  if (!clientId || !clientSecret) throw new Error(`"orgdesk apply" printed no credentials:\n${output}`);
  return { clientId, clientSecret };
}
