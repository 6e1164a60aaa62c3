// Stores each organization's notes in memory.

import { randomUUID } from "node:crypto";
import { z } from "zod";
import { recordEvent } from "./admin.ts";

export const MAX_NOTE_LENGTH = 1000;
export const NoteText = z.string().trim().min(1).max(MAX_NOTE_LENGTH);

export interface Note {
  id: string;
  text: string;
  author: string;
}

/** A user or an API key. */
interface Author {
  id: string;
  name: string;
}

const notesByOrganization = new Map<string, Note[]>();

export function listNotes(organizationId: string): readonly Note[] {
  return notesByOrganization.get(organizationId) ?? [];
}

export async function addNote(organizationId: string, author: Author, text: string): Promise<Note> {
  const note = { id: randomUUID(), text, author: author.name };
  // The event is recorded first, so that no note is missing from the audit log. It omits the text,
  // because the log and its webhooks don't require `notes:read`.
  await recordEvent(organizationId, {
    action: "note.created",
    actor_id: author.id,
    target: { kind: "note", id: note.id },
  });
  notesByOrganization.set(organizationId, [note, ...listNotes(organizationId)]);
  return note;
}
