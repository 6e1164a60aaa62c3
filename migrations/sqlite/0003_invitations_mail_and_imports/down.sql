DROP TABLE import_rows;
DROP TABLE imports;
DROP TABLE outbox;
DROP TABLE join_requests;
DROP TABLE invitations;
ALTER TABLE links DROP COLUMN email;
