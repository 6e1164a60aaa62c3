// Reads and validates the settings in the environment.

import { z } from "zod";

export function isLoopback(url: string): boolean {
  return ["localhost", "127.0.0.1", "[::1]"].includes(new URL(url).hostname);
}

const origin = z.url({ protocol: /^https?$/ }).transform((url) => new URL(url).origin);

const Environment = z.object({
  ORGDESK_URL: origin.refine(
    (url) => url.startsWith("https:") || isLoopback(url),
    "Use https, unless orgdesk runs on localhost",
  ),
  CLIENT_ID: z.string().min(1),
  CLIENT_SECRET: z.string().min(1),
  ADMIN_TOKEN: z.string().min(1),
  PORT: z.coerce.number().int().min(1).max(65535).default(3000),
  APP_URL: origin.optional(),
  REFRESH_AFTER_SECONDS: z.coerce.number().min(0).optional(),
});

const { data: env, error } = Environment.safeParse(process.env);
if (error) {
  console.error(`Invalid settings. See README.md, or run "npm run demo".\n${z.prettifyError(error)}`);
  process.exit(1);
}

export const config = {
  orgdeskUrl: env.ORGDESK_URL,
  clientId: env.CLIENT_ID,
  clientSecret: env.CLIENT_SECRET,
  adminToken: env.ADMIN_TOKEN,
  port: env.PORT,
  appUrl: env.APP_URL ?? `http://localhost:${env.PORT}`,
  refreshAfterSeconds: env.REFRESH_AFTER_SECONDS ?? Infinity,
};
