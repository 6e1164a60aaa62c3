// Stores each organization's notes in memory.

export const MAX_NOTE_LENGTH = 1000;

export interface Note {
  text: string;
  author: string;
}

const notesByOrganization = new Map<string, Note[]>();

export function listNotes(organizationId: string): readonly Note[] {
  return notesByOrganization.get(organizationId) ?? [];
}

export function addNote(organizationId: string, note: Note): void {
  notesByOrganization.set(organizationId, [note, ...listNotes(organizationId)]);
}
