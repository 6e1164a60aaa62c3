// Starts the web server.

import { readFileSync } from "node:fs";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { except } from "hono/combine";
import { csrf } from "hono/csrf";
import { HTTPException } from "hono/http-exception";
import { secureHeaders } from "hono/secure-headers";
import { api } from "./api.ts";
import { auth } from "./auth.ts";
import { config } from "./config.ts";
import { errorPage } from "./pages.ts";
import { routes } from "./routes.ts";

const stylesheet = readFileSync(new URL("../public/style.css", import.meta.url), "utf8");

const app = new Hono();

app.use(
  secureHeaders({
    // Don't set form-action. Browsers apply it to redirects, and some forms redirect to orgdesk.
    contentSecurityPolicy: { defaultSrc: ["'self'"], baseUri: ["'none'"], frameAncestors: ["'none'"] },
    // With "no-referrer", browsers would hide the Origin header from the CSRF check.
    referrerPolicy: "same-origin",
  }),
);
app.use(bodyLimit({ maxSize: 64 * 1024 }));
// Back-channel logout requests come from orgdesk's server, and are authenticated by their signature.
// The API uses keys, and no cookies.
app.use(except(["/backchannel-logout", "/api/*"], csrf({ origin: config.appUrl })));
app.use((c, next) => {
  c.header("Cache-Control", "no-store");
  return next();
});

app.get("/style.css", (c) => c.body(stylesheet, 200, { "Content-Type": "text/css; charset=utf-8" }));
app.get("/favicon.ico", (c) => c.body(null, 204));
app.route("/api", api);
app.route("/", auth);
app.route("/", routes);

app.notFound((c) => c.html(errorPage("Page not found", "There is no page at this URL."), 404));
app.onError((error, c) => {
  if (error instanceof HTTPException) return error.getResponse();
  console.error(error);
  return c.html(errorPage("Something went wrong", "Try again shortly."), 500);
});

// An app with a local URL isn't exposed to the network.
const isLocal = ["localhost", "127.0.0.1"].includes(new URL(config.appUrl).hostname);

serve({ fetch: app.fetch, port: config.port, hostname: isLocal ? "127.0.0.1" : undefined }, () => {
  console.log(`Notes is listening on ${config.appUrl}`);
});
