// Starts a mail server, a temporary orgdesk and the app.

import { startMailServer } from "./mail.ts";
import { startOrgdesk } from "./orgdesk.ts";
import { register } from "./register.ts";

// By default, these signals would end the process without running the "exit" handlers that clean up.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit());

try {
  const appUrl = `http://localhost:${process.env.PORT ?? 3000}`;
  const orgdesk = await startOrgdesk(await startMailServer());
  const { clientId, clientSecret } = register(orgdesk, appUrl);

  console.log(`orgdesk is at ${orgdesk.url}`);
  console.log(`Its administrator is ${orgdesk.admin.email}, with the password ${orgdesk.admin.password}`);
  console.log("Sign up in Notes with any email address. Emailed links appear here.");
  console.log("Press Ctrl+C to stop and delete all data.\n");

  Object.assign(process.env, {
    ORGDESK_URL: orgdesk.url,
    CLIENT_ID: clientId,
    CLIENT_SECRET: clientSecret,
    ADMIN_TOKEN: orgdesk.admin.token,
    APP_URL: appUrl,
  });
  // The app reads its settings when it is imported.
  await import("../src/server.ts");
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
}
