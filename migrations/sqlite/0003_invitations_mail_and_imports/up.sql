-- The address that a link proves, where that isn't its user's own.
ALTER TABLE links ADD COLUMN email TEXT;

-- Two secrets: the mailed one proves the address, and the one that the sender can copy doesn't.
CREATE TABLE invitations (
    id                INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid              TEXT NOT NULL UNIQUE,
    organization_id   BIGINT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    email             TEXT NOT NULL,
    name              TEXT,
    search_text       TEXT NOT NULL,
    role              TEXT NOT NULL,
    access_expires_at BIGINT,
    sender            TEXT NOT NULL,
    as_administrator  BOOLEAN NOT NULL,
    mailed_hash       TEXT,
    copied_hash       TEXT,
    created_at        BIGINT NOT NULL,
    expires_at        BIGINT NOT NULL,
    UNIQUE (email, organization_id)
);
CREATE UNIQUE INDEX invitations_by_mailed_hash ON invitations (mailed_hash) WHERE mailed_hash IS NOT NULL;
CREATE UNIQUE INDEX invitations_by_copied_hash ON invitations (copied_hash) WHERE copied_hash IS NOT NULL;
CREATE INDEX invitations_by_expiry ON invitations (organization_id, expires_at, id);

CREATE TABLE join_requests (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid            TEXT NOT NULL UNIQUE,
    organization_id BIGINT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    message         TEXT,
    created_at      BIGINT NOT NULL,
    UNIQUE (user_id, organization_id)
);
CREATE INDEX join_requests_by_age ON join_requests (organization_id, created_at, id);

-- Mail that is still to be sent. `due_at` is null once it has been given up. `invitation` is a
-- `mailed_hash`: the message is dropped if that link no longer works.
CREATE TABLE outbox (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    recipient  TEXT NOT NULL,
    kind       TEXT NOT NULL,
    sealed     BLOB NOT NULL,
    invitation TEXT,
    bulk       BOOLEAN NOT NULL,
    attempts   BIGINT NOT NULL,
    last_error TEXT,
    due_at     BIGINT,
    created_at BIGINT NOT NULL
);
CREATE INDEX outbox_by_turn ON outbox (bulk, due_at, id);

-- A spreadsheet's rows, staged ahead of the one transaction that applies them. No foreign keys:
-- the worker clears both tables in small steps.
CREATE TABLE imports (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid            TEXT NOT NULL UNIQUE,
    organization_id BIGINT NOT NULL,
    importer        TEXT NOT NULL,
    authority       TEXT NOT NULL,
    state           TEXT NOT NULL,
    total           BIGINT NOT NULL,
    tally           TEXT NOT NULL,
    updated_at      BIGINT NOT NULL
);

-- `seen_*` is what the row's step was decided on.
CREATE TABLE import_rows (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    import_id       BIGINT NOT NULL,
    line            BIGINT NOT NULL,
    email           TEXT NOT NULL,
    name            TEXT,
    role            TEXT NOT NULL,
    expires_at      BIGINT,
    step            TEXT NOT NULL,
    seen_user       BIGINT NOT NULL,
    seen_role       TEXT NOT NULL,
    seen_expiry     BIGINT NOT NULL,
    seen_invitation TEXT NOT NULL,
    search_text     TEXT NOT NULL,
    target          TEXT NOT NULL,
    event           TEXT NOT NULL,
    changes         TEXT NOT NULL,
    mailed_hash     TEXT,
    sealed          BLOB
);
CREATE INDEX import_rows_in_order ON import_rows (import_id, id);
