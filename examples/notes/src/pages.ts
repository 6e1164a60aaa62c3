// Renders the pages. The `html` tag escapes every interpolated string.

import { html } from "hono/html";
import { config } from "./config.ts";
import { MAX_NOTE_LENGTH, type Note } from "./notes.ts";
import type { User } from "./provider.ts";
import type { Flash } from "./sessions.ts";

type Html = ReturnType<typeof html>;

function layout(title: string, content: Html, user?: User): Html {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · Notes</title>
        <link rel="stylesheet" href="/style.css" />
      </head>
      <body>
        <header>
          <a class="brand" href="/">Notes</a>
          ${user &&
          html`<span class="muted">${user.email}</span>
            <form method="post" action="/logout"><button>Sign out</button></form>`}
        </header>
        <main>${content}</main>
      </body>
    </html>`;
}

export function signedOutPage(): Html {
  return layout(
    "Welcome",
    html`<h1>Shared notes for your team</h1>
      <p class="muted">An example app. orgdesk handles its accounts, organizations and invitations.</p>
      <p class="row">
        <a class="button primary" href="/login">Sign in</a>
        <a class="button" href="/signup">Sign up</a>
      </p>`,
  );
}

export function errorPage(title: string, message: string): Html {
  return layout(
    title,
    html`<h1>${title}</h1>
      <p>${message}</p>
      <p><a class="button" href="/">Back to Notes</a></p>`,
  );
}

export function notesPage(user: User, notes: readonly Note[], flash?: Flash): Html {
  return layout(
    user.org_name,
    html`<h1>${user.org_name}</h1>
      ${flash && html`<p class="flash ${flash.kind}" role="status">${flash.text}</p>`}
      <div class="columns">
        ${notesSection(user, notes)}
        <aside>${teamSection(user)} ${organizationsSection(user)}</aside>
      </div>`,
    user,
  );
}

function notesSection(user: User, notes: readonly Note[]): Html {
  const items = notes.map((note) => html`<li>${note.text} <small class="muted">${note.author}</small></li>`);
  return html`<section>
    ${user.permissions.includes("notes:write")
      ? noteForm(user)
      : html`<p class="muted">To write notes, ask an admin for the Editor role.</p>`}
    ${items.length > 0 ? html`<ul class="notes">${items}</ul>` : html`<p class="muted">No notes yet.</p>`}
  </section>`;
}

function noteForm(user: User): Html {
  return html`<form class="row" method="post" action="/notes">
    <input type="hidden" name="organization_id" value="${user.org_id}" />
    <input name="text" aria-label="Note" placeholder="Write a note" maxlength="${MAX_NOTE_LENGTH}" required />
    <button class="primary">Add note</button>
  </form>`;
}

function teamSection(user: User): Html {
  const dashboard = `${config.orgdeskUrl}/orgs/${encodeURIComponent(user.org_slug)}`;
  return html`<section>
    <h2>Team</h2>
    ${user.permissions.includes("members:add") &&
    html`<form class="row" method="post" action="/invitations">
      <input type="hidden" name="organization_id" value="${user.org_id}" />
      <input type="email" name="email" aria-label="Email address" placeholder="name@example.com" required />
      <button>Invite</button>
    </form>`}
    <a href="${dashboard}/members">Manage team</a>
    ${user.permissions.includes("organization:manage_api_keys") &&
    html`<a href="${dashboard}/api-keys">API keys</a>`}
  </section>`;
}

function organizationsSection(user: User): Html {
  const others = user.organizations.filter(({ id }) => id !== user.org_id);
  return html`<section>
    <h2>Organizations</h2>
    ${others.map(
      ({ id, name }) =>
        html`<form method="post" action="/switch">
          <button name="organization_id" value="${id}">Switch to ${name}</button>
        </form>`,
    )}
    <a href="/login?prompt=select_account">New organization</a>
  </section>`;
}
