// Runs a temporary orgdesk server, which is stopped and deleted when this process exits.

import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

export interface Orgdesk {
  url: string;
  dataDir: string;
  admin: { email: string; password: string; token: string };
  /** Runs an orgdesk command, and returns its output. */
  run(args: string[]): string;
}

function findBinary(): string {
  const builds = ["release", "debug"].map((profile) =>
    join(import.meta.dirname, "../../../target", profile, "orgdesk"),
  );
  const binary = process.env.ORGDESK_BIN || builds.find(existsSync) || "orgdesk";
  try {
    execFileSync(binary, ["--version"]);
  } catch {
    throw new Error(`Can't run ${binary}. Run "cargo build" in the repository, or set ORGDESK_BIN.`);
  }
  return binary;
}

async function findFreePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function waitUntilReady(url: string): Promise<void> {
  const deadline = Date.now() + 60_000;
  while (Date.now() < deadline) {
    const response = await fetch(`${url}/readyz`).catch(() => undefined);
    if (response?.ok) return;
    await sleep(100);
  }
  throw new Error("orgdesk didn't start within a minute.");
}

export async function startOrgdesk(smtpUrl: string): Promise<Orgdesk> {
  const binary = findBinary();
  const bind = `127.0.0.1:${await findFreePort()}`;
  const url = `http://${bind}`;
  const dataDir = mkdtempSync(join(tmpdir(), "orgdesk-notes-"));
  process.on("exit", () => rmSync(dataDir, { recursive: true, force: true, maxRetries: 3 }));

  // Inherited settings are dropped, because ORGDESK_DATABASE_URL could name a real database.
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("ORGDESK_"))),
    ORGDESK_BIND: bind,
    ORGDESK_PUBLIC_URL: url,
    ORGDESK_DATA_DIR: dataDir,
    ORGDESK_SIGNUP: "open",
    ORGDESK_SMTP_URL: smtpUrl,
    ORGDESK_MAIL_FROM: "Notes <notes@example.com>",
    ORGDESK_LOG: "warn",
  };
  const run = (args: string[], input?: string) =>
    execFileSync(binary, args, { env, input, encoding: "utf8", stdio: "pipe" }).trim();

  const email = "admin@example.com";
  const password = randomBytes(12).toString("base64url");
  run(["user", "create", "--email", email, "--admin", "--password-stdin"], password);
  const token = run(["token", "create", "--user", email, "--scope", "admin"]);

  const server = spawn(binary, ["serve"], { env, stdio: ["ignore", "ignore", "pipe"] });
  // Hide orgdesk's startup line, so that the only "listening" URL is the one to open.
  createInterface(server.stderr).on("line", (line) => {
    if (!line.includes("is listening on")) console.error(line);
  });
  // The data is about to be deleted, so there is no need for a graceful shutdown.
  process.prependListener("exit", () => server.kill("SIGKILL"));
  server.on("close", (code) => process.exit(code ?? 1));
  await waitUntilReady(url);

  return { url, dataDir, admin: { email, password, token }, run };
}
