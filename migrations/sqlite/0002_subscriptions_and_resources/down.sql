DROP TABLE resources;
ALTER TABLE organizations DROP COLUMN project_count;
ALTER TABLE organizations DROP COLUMN billing_subscription;
ALTER TABLE organizations DROP COLUMN billing_customer;
ALTER TABLE organizations DROP COLUMN project_limit;
ALTER TABLE organizations DROP COLUMN seat_limit;
ALTER TABLE organizations DROP COLUMN subscription_status;
ALTER TABLE organizations DROP COLUMN plan;
