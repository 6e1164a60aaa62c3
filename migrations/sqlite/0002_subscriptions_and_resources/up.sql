-- On the organization's row, so that its lock guards the limits. A null limit is no limit.
ALTER TABLE organizations ADD COLUMN plan TEXT NOT NULL DEFAULT 'free';
ALTER TABLE organizations ADD COLUMN subscription_status TEXT NOT NULL DEFAULT 'none';
ALTER TABLE organizations ADD COLUMN seat_limit BIGINT;
ALTER TABLE organizations ADD COLUMN project_limit BIGINT;
ALTER TABLE organizations ADD COLUMN billing_customer TEXT;
ALTER TABLE organizations ADD COLUMN billing_subscription TEXT;
ALTER TABLE organizations ADD COLUMN project_count BIGINT NOT NULL DEFAULT 0;

CREATE TABLE resources (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid            TEXT NOT NULL UNIQUE,
    organization_id BIGINT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    kind            TEXT NOT NULL,
    external_id     TEXT,
    name            TEXT NOT NULL,
    name_key        TEXT NOT NULL,
    search_text     TEXT NOT NULL,
    on_delete       TEXT NOT NULL,
    created_by      TEXT,
    created_at      BIGINT NOT NULL,
    UNIQUE (organization_id, kind, external_id)
);
CREATE INDEX resources_by_name ON resources (organization_id, name_key, id);
CREATE INDEX resources_by_age ON resources (organization_id, created_at, id);
CREATE INDEX resources_by_kind ON resources (organization_id, kind, name_key, id);
