//! Following the log with `resume_cursor`.

use std::thread;

use super::{ALL_EVENTS, event_ids, verify};
use crate::harness::{App, Client, column, query, until};

struct Follower {
    api: Client,
    path: String,
    cursor: String,
    seen: Vec<String>,
}

impl Follower {
    fn of(app: &App, path: &str) -> Self {
        let api = app.root.api.clone();
        Self { api, path: path.into(), cursor: String::new(), seen: Vec::new() }
    }

    /// Reads until a page is empty, and returns the number of new events.
    #[track_caller]
    fn catch_up(&mut self) -> usize {
        let before = self.seen.len();
        loop {
            let parameters = query(&[("limit", "3"), ("cursor", &self.cursor)]);
            let page = self.api.get(&format!("{}?{parameters}", self.path)).expect(200).json();
            self.cursor = page["resume_cursor"].as_str().unwrap_or_default().to_owned();
            let ids = column(page["data"].as_array().unwrap(), "id");
            if ids.is_empty() {
                return self.seen.len() - before;
            }
            self.seen.extend(ids);
        }
    }
}

fn all_ids(app: &App) -> Vec<String> {
    app.db.select("uuid", "events ORDER BY id")
}

#[test]
fn the_resume_cursor_continues_after_the_last_page_and_after_an_empty_one() {
    let app = App::start();
    let org = app.team().org;
    let mut follower = Follower::of(&app, &org.api("/events"));

    assert_eq!(follower.catch_up(), 4);
    assert_eq!(follower.catch_up(), 0);
    app.root.create_organization("Elsewhere");
    app.rename(&org, "Initech");
    assert_eq!(follower.catch_up(), 1);
    assert_eq!(follower.seen, event_ids(&app, &org));
    app.root.api.get(&org.api("/events?cursor=nonsense")).expect_invalid("cursor");
}

#[test]
fn follower_misses_no_events_during_concurrent_writes() {
    let app = App::start();
    let write = |name: &str| {
        let org = app.root.create_organization(name);
        for round in 0..10 {
            app.member(&org, &format!("{name}{round}"), "member");
            app.rename(&org, &format!("{name} {round}"));
        }
    };
    let mut follower = Follower::of(&app, ALL_EVENTS);

    thread::scope(|scope| {
        let writers = ["a", "b", "c", "d"].map(|name| scope.spawn(move || write(name)));
        while !writers.iter().all(|writer| writer.is_finished()) {
            follower.catch_up();
        }
    });
    follower.catch_up();
    assert_eq!(follower.seen, all_ids(&app));
    verify(&app).result();
}

/// SQLite has one writer at a time, so its events always commit in order.
#[test]
#[ignore = "needs ORGDESK_TEST_DATABASE_URL"]
fn a_follower_waits_for_an_earlier_event_that_commits_after_a_later_one() {
    let app = App::start();
    assert!(app.db.is_postgres(), "set ORGDESK_TEST_DATABASE_URL");
    let [slow, quick] = ["Slow", "Quick"].map(|name| app.root.create_organization(name));
    let mut follower = Follower::of(&app, ALL_EVENTS);
    follower.catch_up();
    app.db.execute(&format!(
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0
             AS 'BEGIN PERFORM pg_advisory_xact_lock(1, 1); RETURN NULL; END';
         CREATE TRIGGER stall AFTER INSERT ON events FOR EACH ROW
             WHEN (NEW.organization = '{}') EXECUTE FUNCTION stall();
         SELECT pg_advisory_lock(1, 1)",
        slow.id
    ));
    let stalled = "pg_locks JOIN pg_database ON pg_database.oid = database \
        WHERE datname = current_database() AND locktype = 'advisory' AND NOT granted";

    let (in_all, in_organization) = thread::scope(|scope| {
        scope.spawn(|| app.rename(&slow, "Earlier"));
        until("the earlier event to be written", || app.db.count(stalled) == 1);
        app.rename(&quick, "Later");
        let meanwhile = (follower.catch_up(), Follower::of(&app, &quick.api("/events")).catch_up());
        app.db.execute("SELECT pg_advisory_unlock(1, 1)");
        meanwhile
    });
    assert_eq!((in_all, in_organization), (0, 3));
    assert_eq!(follower.catch_up(), 2);
    assert_eq!(follower.seen, all_ids(&app));
}
