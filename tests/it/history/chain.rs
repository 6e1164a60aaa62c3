//! `orgdesk audit verify`

use super::{event_ids, verify, verify_failures};
use crate::harness::{App, NO_SUCH_ID, Organization, ProcessOutput, Team};

fn verify_organization(app: &App, org: &Organization) -> ProcessOutput {
    app.installation.run(&["audit", "verify", "--organization", &org.id])
}

/// Runs `sql`, returns the verification failures, and restores the database. Call `app.db.save()`
/// first.
#[track_caller]
fn verify_failures_after(app: &App, sql: &str) -> String {
    app.db.execute(sql);
    let found = verify_failures(app);
    app.db.restore();
    found
}

#[test]
fn intact_log_verifies_after_an_import_and_a_deletion() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let other = owner.create_organization("Elsewhere");
    let file = b"email,role\nadmin@example.com,admin\nmember@example.com,member\nnew@example.com,";
    owner.api.send("POST", &other.api("/imports"), "text/csv", file).expect(200);
    owner.api.delete(&org.api("")).expect(204);

    let output = app.db.unchanged_by(|| verify(&app).result());
    assert_eq!(output, format!("{} events in 3 chains are intact.", app.db.count("events")));
    assert!(verify_organization(&app, &org).result().starts_with("5 events "));
    let unknown = Organization { id: NO_SUCH_ID.into(), slug: String::new() };
    assert_eq!(verify_organization(&app, &unknown).code, Some(1));
}

#[test]
fn altering_any_column_is_detected_and_identifies_the_event() {
    let app = App::start();
    let org = app.team().org;
    let event = event_ids(&app, &org).remove(2);
    app.db.save();
    let after = |change: &str| {
        verify_failures_after(&app, &format!("UPDATE events SET {change} WHERE uuid = '{event}'"))
    };

    let texts = "action actor actor_email token door target_kind target target_label address \
        request_id hash";
    let texts = texts.split(' ').map(|column| format!("{column} = '{NO_SUCH_ID}'"));
    let others = [
        "as_administrator = NOT as_administrator",
        "changes = REPLACE(changes, 'admin', 'member')",
        "created_at = created_at + 1",
        "previous = NULL",
        "hash = NULL",
        "hash = '~' || hash",
    ];
    let prefix = format!("organization {}: event {event} (", org.id);
    for change in texts.chain(others.map(String::from)) {
        let output = after(&change);
        assert!(
            output.starts_with(&prefix) && output.ends_with(" was altered\n"),
            "{change}: {output}"
        );
    }
    assert!(after(&format!("uuid = '{NO_SUCH_ID}'")).contains(&format!("event {NO_SUCH_ID} (")));
    for moved in ["organization = NULL", "id = id + 1000"] {
        assert!(after(moved).contains(&format!("event {event} was removed")), "{moved}");
    }
    verify(&app).result();
}

#[test]
fn removed_event_is_detected_by_the_next_event() {
    let app = App::start();
    let org = app.team().org;
    app.db.save();

    for pair in event_ids(&app, &org).windows(2) {
        let (removed, next) = (&pair[0], &pair[1]);
        let output =
            verify_failures_after(&app, &format!("DELETE FROM events WHERE uuid = '{removed}'"));
        assert!(
            output.contains(&format!("event {removed} was removed before event {next}")),
            "{output}"
        );
    }
}

#[test]
fn each_chain_reports_its_first_failure_without_affecting_other_chains() {
    let app = App::start();
    let (org, other) = (app.team().org, app.root.create_organization("Elsewhere"));
    let first_added = event_ids(&app, &org).remove(1);
    let first_user = app.db.select("uuid", "events ORDER BY id").remove(0);
    app.db.execute(&format!(
        "UPDATE events SET door = 'forged' WHERE action = 'user.created'
         OR action = 'member.added' AND organization = '{}'",
        org.id
    ));

    let output = verify_failures(&app);
    let lines: Vec<_> = output.lines().collect();
    assert_eq!(lines.len(), 2, "{output}");
    assert!(lines[0].starts_with(&format!("instance: event {first_user} ")), "{output}");
    assert!(lines[1].contains(&first_added), "{output}");
    verify_organization(&app, &other).result();
}

#[test]
fn verification_fails_with_a_different_secret_key() {
    let mut app = App::start();
    app.team();
    app.installation.change_secret_key();

    let output = verify(&app);
    assert_eq!((output.code, output.stdout.lines().count()), (Some(1), 2), "{output:#?}");
    assert!(output.stderr.contains("check the secret key"), "{output:#?}");
}
