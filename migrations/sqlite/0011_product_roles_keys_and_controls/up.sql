-- The roles and permissions that every organization has. Has at most one row. `version` is the hash
-- of `document`, which is JSON.
CREATE TABLE product_roles (
    uuid     TEXT NOT NULL PRIMARY KEY,
    version  TEXT NOT NULL,
    document TEXT NOT NULL
);

-- These find the uses of a product role in all organizations.
CREATE INDEX memberships_by_defined_role ON memberships (role)
    WHERE role NOT IN ('member', 'admin', 'owner');
CREATE INDEX memberships_by_withheld_role ON memberships (withheld_role)
    WHERE withheld_role NOT IN ('member', 'admin', 'owner');
CREATE INDEX teams_by_defined_role ON teams (role)
    WHERE role NOT IN ('member', 'admin', 'owner');
CREATE INDEX invitations_by_defined_role ON invitations (role)
    WHERE role NOT IN ('member', 'admin', 'owner');
CREATE INDEX join_links_by_defined_role ON join_links (role)
    WHERE role NOT IN ('member', 'admin', 'owner');
CREATE INDEX roles_by_key ON roles (key);

-- The declared permissions that the binding's role had when the binding was created, separated by
-- spaces.
ALTER TABLE token_bindings ADD COLUMN declared_permissions TEXT NOT NULL DEFAULT '';

-- `permissions` are separated by spaces. `created_by` has no foreign key, because a key outlives its
-- creator's account. `grants_until` is when the creator's membership was going to expire.
CREATE TABLE api_keys (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid            TEXT NOT NULL UNIQUE,
    organization_id BIGINT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    name            TEXT NOT NULL,
    secret_hash     TEXT NOT NULL UNIQUE,
    secret_ending   TEXT NOT NULL,
    permissions     TEXT NOT NULL,
    created_by      TEXT NOT NULL,
    grants_until    BIGINT,
    expires_at      BIGINT,
    last_used_at    BIGINT,
    created_at      BIGINT NOT NULL
);
CREATE INDEX api_keys_by_organization ON api_keys (organization_id, id);

-- What the product stores about either a user or an organization. Customers never see it.
CREATE TABLE product_data (
    id               INTEGER PRIMARY KEY AUTOINCREMENT,
    user_id          BIGINT UNIQUE REFERENCES users (id) ON DELETE CASCADE,
    organization_id  BIGINT UNIQUE REFERENCES organizations (id) ON DELETE CASCADE,
    external_id      TEXT,
    private_metadata TEXT NOT NULL
);
CREATE UNIQUE INDEX users_by_external_id ON product_data (external_id) WHERE user_id IS NOT NULL;
CREATE UNIQUE INDEX organizations_by_external_id ON product_data (external_id)
    WHERE organization_id IS NOT NULL;

-- A JSON array of strings.
ALTER TABLE subscriptions ADD COLUMN entitlements TEXT NOT NULL DEFAULT '[]';

ALTER TABLE organizations ADD COLUMN suspended BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE organizations ADD COLUMN suspension_reason TEXT;
ALTER TABLE memberships ADD COLUMN suspended BOOLEAN NOT NULL DEFAULT FALSE;

-- Users whose membership ended while it was suspended. They are suspended again if they rejoin.
CREATE TABLE suspended_former_members (
    organization_id BIGINT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    PRIMARY KEY (organization_id, user_id)
);
CREATE INDEX suspended_former_members_by_user ON suspended_former_members (user_id);

-- `impersonation` is JSON. `impersonator` is the UUID of the instance administrator.
ALTER TABLE links ADD COLUMN impersonation TEXT;
ALTER TABLE sessions ADD COLUMN impersonation TEXT;
ALTER TABLE sessions ADD COLUMN impersonator TEXT;
CREATE INDEX sessions_by_impersonator ON sessions (impersonator) WHERE impersonator IS NOT NULL;
ALTER TABLE events ADD COLUMN impersonator TEXT;
ALTER TABLE events ADD COLUMN impersonator_email TEXT;
