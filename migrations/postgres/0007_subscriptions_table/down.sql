ALTER TABLE organizations ADD COLUMN plan TEXT COLLATE "C" NOT NULL DEFAULT 'free';
ALTER TABLE organizations ADD COLUMN subscription_status TEXT COLLATE "C" NOT NULL DEFAULT 'none';
ALTER TABLE organizations ADD COLUMN seat_limit BIGINT;
ALTER TABLE organizations ADD COLUMN project_limit BIGINT;
ALTER TABLE organizations ADD COLUMN billing_customer TEXT COLLATE "C";
ALTER TABLE organizations ADD COLUMN billing_subscription TEXT COLLATE "C";

UPDATE organizations
SET plan = s.plan, subscription_status = s.status, seat_limit = s.seats, project_limit = s.projects,
    billing_customer = s.customer_id, billing_subscription = s.subscription_id
FROM subscriptions s WHERE s.organization_id = organizations.id;

DROP TABLE subscriptions;
