-- Times are microseconds since the Unix epoch. `id` is a key that is never reused, and `uuid` is
-- the id that people see. Columns named `*_key` and `search_text` hold folded text.

CREATE TABLE users (
    id                INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid              TEXT NOT NULL UNIQUE,
    email             TEXT NOT NULL UNIQUE,
    username          TEXT NOT NULL UNIQUE,
    name              TEXT NOT NULL,
    name_key          TEXT NOT NULL,
    search_text       TEXT NOT NULL,
    password_hash     TEXT,
    verified          BOOLEAN NOT NULL,
    disabled          BOOLEAN NOT NULL,
    admin             BOOLEAN NOT NULL,
    created_at        BIGINT NOT NULL,
    updated_at        BIGINT NOT NULL,
    last_signed_in_at BIGINT
);
CREATE INDEX users_by_name ON users (name_key, id);
CREATE INDEX users_by_age ON users (created_at, id);
CREATE INDEX users_by_admin ON users (admin, disabled);

CREATE TABLE organizations (
    id                         INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid                       TEXT NOT NULL UNIQUE,
    slug                       TEXT NOT NULL UNIQUE,
    name                       TEXT NOT NULL,
    name_key                   TEXT NOT NULL,
    search_text                TEXT NOT NULL,
    description                TEXT,
    privacy                    TEXT NOT NULL,
    website                    TEXT,
    domain                     TEXT,
    management_email           TEXT,
    logo_file                  TEXT,
    logo_link                  TEXT,
    metadata                   TEXT NOT NULL,
    settings                   TEXT NOT NULL,
    members_can_invite         BOOLEAN NOT NULL,
    members_can_remove_members BOOLEAN NOT NULL,
    member_count               BIGINT NOT NULL,
    primary_owner              TEXT NOT NULL REFERENCES users (uuid),
    version                    BIGINT NOT NULL,
    created_by                 TEXT,
    updated_by                 TEXT,
    created_at                 BIGINT NOT NULL,
    updated_at                 BIGINT NOT NULL
);
CREATE INDEX organizations_by_name ON organizations (name_key, id);
CREATE INDEX organizations_by_age ON organizations (created_at, id);
CREATE INDEX organizations_by_primary_owner ON organizations (primary_owner);

CREATE TABLE logos (
    file            TEXT NOT NULL PRIMARY KEY,
    organization_id BIGINT NOT NULL UNIQUE REFERENCES organizations (id) ON DELETE CASCADE,
    bytes           BLOB NOT NULL
);

-- `name_key` and `email_key` are copies from the user, so that one index serves a page of members.
CREATE TABLE memberships (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    organization_id BIGINT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         BIGINT NOT NULL REFERENCES users (id),
    role            TEXT NOT NULL,
    name_key        TEXT NOT NULL,
    email_key       TEXT NOT NULL,
    expires_at      BIGINT,
    created_by      TEXT,
    updated_by      TEXT,
    created_at      BIGINT NOT NULL,
    updated_at      BIGINT NOT NULL,
    UNIQUE (user_id, organization_id),
    CHECK (role <> 'owner' OR expires_at IS NULL)
);
CREATE INDEX memberships_by_name ON memberships (organization_id, name_key, id);
CREATE INDEX memberships_by_email ON memberships (organization_id, email_key, id);
CREATE INDEX memberships_by_age ON memberships (organization_id, created_at, id);
CREATE INDEX memberships_by_role ON memberships (organization_id, role, name_key, id);
CREATE INDEX memberships_by_expiry ON memberships (expires_at) WHERE expires_at IS NOT NULL;

CREATE TABLE tokens (
    id                       INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid                     TEXT NOT NULL UNIQUE,
    user_id                  BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    name                     TEXT NOT NULL,
    secret_hash              TEXT NOT NULL UNIQUE,
    secret_ending            TEXT NOT NULL,
    scope                    TEXT NOT NULL,
    bound                    BOOLEAN NOT NULL,
    can_create_organizations BOOLEAN NOT NULL,
    expires_at               BIGINT,
    last_used_at             BIGINT,
    created_at               BIGINT NOT NULL
);
CREATE INDEX tokens_by_user ON tokens (user_id, created_at, id);

CREATE TABLE token_bindings (
    token_id        BIGINT NOT NULL REFERENCES tokens (id) ON DELETE CASCADE,
    organization_id BIGINT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    role            TEXT NOT NULL,
    PRIMARY KEY (token_id, organization_id)
);
CREATE INDEX token_bindings_by_organization ON token_bindings (organization_id);

CREATE TABLE sessions (
    uuid         TEXT NOT NULL PRIMARY KEY,
    user_id      BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    cookie_hash  TEXT UNIQUE,
    state        TEXT NOT NULL,
    address      TEXT,
    user_agent   TEXT,
    created_at   BIGINT NOT NULL,
    last_seen_at BIGINT NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);

CREATE TABLE links (
    secret_hash TEXT NOT NULL PRIMARY KEY,
    purpose     TEXT NOT NULL,
    user_id     BIGINT REFERENCES users (id) ON DELETE CASCADE,
    expires_at  BIGINT NOT NULL
);
CREATE INDEX links_by_user ON links (user_id);

-- No foreign keys: an event outlives its organization, its actor and its target.
CREATE TABLE events (
    id               INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid             TEXT NOT NULL,
    organization     TEXT,
    action           TEXT NOT NULL,
    actor            TEXT,
    actor_email      TEXT,
    token            TEXT,
    as_administrator BOOLEAN NOT NULL,
    door             TEXT NOT NULL,
    target_kind      TEXT NOT NULL,
    target           TEXT NOT NULL,
    target_label     TEXT NOT NULL,
    changes          TEXT NOT NULL,
    address          TEXT,
    request_id       TEXT,
    created_at       BIGINT NOT NULL
);
CREATE INDEX events_by_organization ON events (organization, id);

CREATE TABLE counters (
    name_hash  TEXT NOT NULL PRIMARY KEY,
    used       BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX counters_by_expiry ON counters (expires_at);

CREATE TABLE idempotent_results (
    key_hash   TEXT NOT NULL PRIMARY KEY,
    body_hash  TEXT NOT NULL,
    sealed     BLOB NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX idempotent_results_by_expiry ON idempotent_results (expires_at);
