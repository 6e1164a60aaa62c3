-- The operator's own applications, which sign users in with OpenID Connect. Lists of URIs and
-- origins are separated by spaces. A public application has no `secret_hash`.
CREATE TABLE applications (
    id                        INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid                      TEXT NOT NULL UNIQUE,
    client_id                 TEXT NOT NULL UNIQUE,
    secret_hash               TEXT,
    name                      TEXT NOT NULL,
    redirect_uris             TEXT NOT NULL,
    post_logout_redirect_uris TEXT NOT NULL,
    backchannel_logout_uri    TEXT,
    allowed_origins           TEXT NOT NULL,
    created_at                BIGINT NOT NULL,
    updated_at                BIGINT NOT NULL
);

-- A session's sign-in to one application. However the session ends, `live_session` becomes null,
-- which invalidates the grants and queues the back-channel logout. `last_used_at` is null until the
-- application has received tokens.
CREATE TABLE application_sessions (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    application_id  BIGINT NOT NULL REFERENCES applications (id) ON DELETE CASCADE,
    live_session    TEXT REFERENCES sessions (uuid) ON DELETE SET NULL,
    sid             TEXT NOT NULL UNIQUE,
    user_uuid       TEXT NOT NULL,
    last_used_at    BIGINT,
    logout_attempts BIGINT NOT NULL,
    logout_due_at   BIGINT NOT NULL,
    UNIQUE (live_session, application_id)
);
CREATE INDEX application_sessions_by_application ON application_sessions (application_id);

-- An authorization code, and every token that descends from it. `generation` is 0 until the code is
-- redeemed, and then numbers the current refresh token.
CREATE TABLE grants (
    uuid                   TEXT NOT NULL PRIMARY KEY,
    application_session_id BIGINT NOT NULL REFERENCES application_sessions (id) ON DELETE CASCADE,
    code_hash              TEXT NOT NULL,
    redirect_uri           TEXT NOT NULL,
    code_challenge         TEXT,
    nonce                  TEXT,
    scopes                 TEXT NOT NULL,
    organization_uuid      TEXT,
    auth_time              BIGINT NOT NULL,
    amr                    TEXT NOT NULL,
    generation             BIGINT NOT NULL,
    rotated_at             BIGINT NOT NULL,
    expires_at             BIGINT
);
CREATE INDEX grants_by_application_session ON grants (application_session_id);
CREATE INDEX grants_by_expiry ON grants (expires_at) WHERE expires_at IS NOT NULL;

-- A key is published before it is activated and after it is retired.
CREATE TABLE signing_keys (
    key_id       TEXT NOT NULL PRIMARY KEY,
    sealed_key   BLOB NOT NULL,
    created_at   BIGINT NOT NULL,
    activated_at BIGINT,
    retired_at   BIGINT
);

-- Has at most one row. `hidden_sections` are separated by spaces.
CREATE TABLE branding (
    uuid            TEXT NOT NULL PRIMARY KEY,
    name            TEXT,
    color           TEXT,
    home_url        TEXT,
    support_email   TEXT,
    terms_url       TEXT,
    privacy_url     TEXT,
    hidden_sections TEXT NOT NULL,
    logo_file       TEXT,
    logo            BLOB
);

ALTER TABLE sessions ADD COLUMN method TEXT;
ALTER TABLE sessions ADD COLUMN return_url TEXT;
ALTER TABLE links ADD COLUMN next_url TEXT;
ALTER TABLE links ADD COLUMN return_url TEXT;
ALTER TABLE invitations ADD COLUMN redirect_url TEXT;
