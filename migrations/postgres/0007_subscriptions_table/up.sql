-- Few requests need the subscription, so it isn't loaded with the organization. The organization's
-- lock still guards the limits. No row means the free plan, and a null limit means unlimited.
CREATE TABLE subscriptions (
    organization_id BIGINT PRIMARY KEY REFERENCES organizations (id) ON DELETE CASCADE,
    plan            TEXT COLLATE "C" NOT NULL,
    status          TEXT COLLATE "C" NOT NULL,
    seats           BIGINT,
    projects        BIGINT,
    customer_id     TEXT COLLATE "C",
    subscription_id TEXT COLLATE "C"
);

INSERT INTO subscriptions (organization_id, plan, status, seats, projects, customer_id, subscription_id)
SELECT id, plan, subscription_status, seat_limit, project_limit, billing_customer, billing_subscription
FROM organizations;

ALTER TABLE organizations DROP COLUMN plan;
ALTER TABLE organizations DROP COLUMN subscription_status;
ALTER TABLE organizations DROP COLUMN seat_limit;
ALTER TABLE organizations DROP COLUMN project_limit;
ALTER TABLE organizations DROP COLUMN billing_customer;
ALTER TABLE organizations DROP COLUMN billing_subscription;
