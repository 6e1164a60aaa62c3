// The app's own routes. The organization always comes from the token, never from the request.

import { type Context, Hono } from "hono";
import { createMiddleware } from "hono/factory";
import { invite } from "./invitations.ts";
import { addNote, listNotes, MAX_NOTE_LENGTH, NoteText } from "./notes.ts";
import { errorPage, notesPage, signedOutPage } from "./pages.ts";
import { authenticate, type Session } from "./sessions.ts";
import type { Access } from "./tokens.ts";

type SignedIn = { Variables: { session: Session; access: Access } };

async function field(c: Context, name: string): Promise<string> {
  const value = (await c.req.parseBody())[name];
  return typeof value === "string" ? value.trim() : "";
}

const signedIn = createMiddleware<SignedIn>(async (c, next) => {
  const current = await authenticate(c);
  if (!current) return c.req.method === "POST" ? c.redirect("/", 303) : c.html(signedOutPage());
  c.set("session", current.session);
  c.set("access", current.access);
  return next();
});

// Without this check, a form in an old tab would write to the organization that another tab switched to.
const sameOrganization = createMiddleware<SignedIn>(async (c, next) => {
  if ((await field(c, "organization_id")) === c.var.access.user.org_id) return next();
  c.var.session.flash = { kind: "error", text: "Nothing was saved, because you switched organizations." };
  return c.redirect("/", 303);
});

// The app checks permissions and not roles, so customers' custom roles work too.
function can(permission: string) {
  return createMiddleware<SignedIn>(async (c, next) => {
    if (c.var.access.user.permissions.includes(permission)) return next();
    return c.html(errorPage("Permission denied", `You need the ${permission} permission.`), 403);
  });
}

// An administrator who impersonates a user has the user's permissions, but may only be allowed to look.
const notReadOnly = createMiddleware<SignedIn>(async (c, next) => {
  if (!c.var.access.user.read_only) return next();
  return c.html(errorPage("Read-only session", "You can't make changes while you impersonate this user."), 403);
});

export const routes = new Hono();

routes.get("/", signedIn, can("notes:read"), (c) => {
  const { session, access } = c.var;
  const { flash } = session;
  session.flash = undefined;
  return c.html(notesPage(access.user, listNotes(access.user.org_id), flash));
});

routes.post("/notes", signedIn, sameOrganization, can("notes:write"), notReadOnly, async (c) => {
  const { user } = c.var.access;
  const { data: text } = NoteText.safeParse(await field(c, "text"));
  if (text) {
    await addNote(user.org_id, { id: user.sub, name: user.email }, text);
  } else {
    c.var.session.flash = { kind: "error", text: `Enter a note of up to ${MAX_NOTE_LENGTH} characters.` };
  }
  return c.redirect("/", 303);
});

routes.post("/invitations", signedIn, sameOrganization, async (c) => {
  c.var.session.flash = await invite(c.var.access, await field(c, "email"));
  return c.redirect("/", 303);
});

routes.post("/switch", signedIn, async (c) => {
  const organization_id = await field(c, "organization_id");
  if (await c.var.session.tokens.switchTo(organization_id)) return c.redirect("/", 303);
  // The organization may require SSO or two-factor authentication. orgdesk leads the user through it.
  return c.redirect(`/login?${new URLSearchParams({ organization_id })}`, 303);
});
