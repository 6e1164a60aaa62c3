// A local SMTP server that prints each email's links instead of delivering the email.

import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";

async function print(message: Buffer): Promise<void> {
  const { to = [], subject, text = "" } = await PostalMime.parse(message);
  const links = new Set(text.match(/https?:\/\/\S+/g));
  console.log(`\nEmail to ${to.map(({ address }) => address).join(", ")}: ${subject}`);
  for (const link of links) console.log(`  ${link}`);
}

/** Returns the server's URL. */
export async function startMailServer(): Promise<string> {
  const smtp = new SMTPServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    onData(stream, _session, done) {
      buffer(stream).then(print).then(() => done(), done);
    },
  });
  smtp.on("error", (error) => console.error(`SMTP: ${error.message}`));
  const server = smtp.listen(0, "127.0.0.1");
  await once(server, "listening");
  return `smtp://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
