// The JSON API for customers' scripts. The organization always comes from the API key.

import { Hono } from "hono";
import { createMiddleware } from "hono/factory";
import { z } from "zod";
import { type ApiKey, verifyApiKey } from "./admin.ts";
import { addNote, listNotes, MAX_NOTE_LENGTH, NoteText } from "./notes.ts";

const NewNote = z.object({ text: NoteText });

// The key is verified on every request, so revoking it takes effect immediately.
function keyWith(permission: string) {
  return createMiddleware<{ Variables: { key: ApiKey } }>(async (c, next) => {
    const secret = c.req.header("authorization")?.match(/^Bearer +(\S+)$/i)?.[1];
    const key = secret && (await verifyApiKey(secret));
    if (!key) return c.json({ error: "Send a valid API key." }, 401, { "WWW-Authenticate": "Bearer" });
    if (!key.permissions.includes(permission)) {
      return c.json({ error: `The API key needs the ${permission} permission.` }, 403);
    }
    c.set("key", key);
    return next();
  });
}

export const api = new Hono();

api.get("/notes", keyWith("notes:read"), (c) => c.json({ data: listNotes(c.var.key.organization_id) }));

api.post("/notes", keyWith("notes:write"), async (c) => {
  const { data } = NewNote.safeParse(await c.req.json().catch(() => undefined));
  if (!data) return c.json({ error: `Send JSON with a text of 1 to ${MAX_NOTE_LENGTH} characters.` }, 422);
  const { key } = c.var;
  return c.json(await addNote(key.organization_id, { id: key.id, name: key.name }, data.text), 201);
});

api.onError((error, c) => {
  console.error(error);
  return c.json({ error: "Something went wrong. Try again shortly." }, 500);
});
