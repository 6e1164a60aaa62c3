//! Running the server: health checks, data files, restarts, static assets and logging.

use std::io::ErrorKind;
use std::net::TcpListener;

use crate::harness::{App, Installation, ME, PASSWORD, Team, path_of};

#[test]
fn health_checks_require_no_authentication() {
    let app = App::start();
    for probe in ["/healthz", "/readyz"] {
        let response = app.anonymous().get(probe).expect(200);
        assert_eq!(response.header("cache-control"), "no-store");
        app.anonymous().head(probe).expect(200);
    }
}

#[cfg(unix)]
#[test]
fn sqlite_only_data_directory_and_its_files_are_accessible_only_to_their_owner() {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;
    use std::path::Path;

    let installation = Installation::on_sqlite(&[]);
    let _server = installation.serve();
    let data_dir = installation.data_dir();
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;

    assert_eq!(mode(&data_dir), 0o700);
    assert!(fs::read_to_string(data_dir.join("secret.key")).unwrap().trim().len() >= 32);
    for entry in fs::read_dir(&data_dir).unwrap() {
        let path = entry.unwrap().path();
        assert_eq!(mode(&path), 0o600, "{}", path.display());
    }
}

#[test]
fn data_tokens_and_sessions_survive_a_killed_server() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);
    let members = owner.api.list(&org.api("/members"), &[]);

    app.server.stop();
    let server = app.installation.serve();
    assert_eq!(owner.api.at(&server).list(&org.api("/members"), &[]), members);
    browser.at(&server).get(&org.page("")).expect(200);
}

#[test]
fn postgresql_without_a_secret_key_is_rejected_before_connecting() {
    let database = TcpListener::bind("127.0.0.1:0").unwrap();
    database.set_nonblocking(true).unwrap();
    let address = database.local_addr().unwrap();
    let url = format!("postgres://orgdesk:swordfish@{address}/orgdesk?connect_timeout=2");
    let installation = Installation::on_sqlite(&[("ORGDESK_DATABASE_URL", url.as_str())]);

    let output = installation.run(&["serve", "--bind", "127.0.0.1:0"]);
    assert_eq!((output.code, output.stdout.as_str()), (Some(1), ""), "{output:#?}");
    assert!(output.stderr.contains("ORGDESK_SECRET_KEY"), "{output:#?}");
    assert!(!output.stderr.contains("swordfish"), "{output:#?}");
    assert_eq!(database.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    assert!(!installation.data_dir().exists());
}

#[test]
fn assets_are_immutable_only_under_their_current_version() {
    let app = App::start();
    let browser = app.anonymous();
    let page = browser.get("/login").expect(200).text();
    let (_, rest) = page.split_once("/static/app.css?").expect("the page has a stylesheet");
    let version = rest.split('"').next().unwrap();
    let assets =
        [("app.css", "text/css"), ("app.js", "text/javascript"), ("icon.svg", "image/svg+xml")];

    for (name, media_type) in assets {
        let asset = browser.get(&format!("/static/{name}?{version}")).expect(200);
        assert!(asset.header("content-type").starts_with(media_type), "{name}");
        assert!(asset.header("cache-control").contains("immutable"), "{name}");
        assert!(!asset.bytes.is_empty(), "{name}");

        let other_version = browser.get(&format!("/static/{name}?v=other")).expect(200);
        assert_eq!(other_version.header("cache-control"), "no-cache", "{name}");
    }
    browser.get("/static/missing.css").expect(404);
}

#[test]
fn debug_log_contains_no_secrets() {
    let key = "a secret key that must stay out of the log";
    let installation = Installation::new(&[("ORGDESK_LOG", "debug"), ("ORGDESK_SECRET_KEY", key)]);
    let server = installation.serve();
    let (browser, email) = (server.anonymous(), "ada@example.com");

    let setup = path_of(&server.setup_link());
    browser.get(&setup).expect(200);
    browser.form(&setup, &[("email", email), ("password", PASSWORD)]).expect(303);
    let cookie = browser.cookie("orgdesk_session").unwrap();
    browser.sign_in(email, "a-mistyped-password").expect(401);
    let reset = path_of(&installation.run(&["user", "reset-link", "--email", email]).result());
    browser.get(&reset).expect(200);
    browser.get(&format!("{reset}/mangled")).expect(404);
    let token = installation.run(&["token", "create", "--user", email, "--scope", "read"]).result();
    let last = server.bearer(&token).get(ME).expect(200);

    let log = server.stop().stderr;
    assert!(log.contains(last.header("x-request-id")), "requests are not logged: {log}");
    let secrets = [
        key,
        setup.rsplit('/').next().unwrap(),
        reset.rsplit('/').next().unwrap(),
        // A single word of the password, because form encoding changes the spaces.
        PASSWORD.split(' ').nth(1).unwrap(),
        "a-mistyped-password",
        cookie.as_str(),
        token.as_str(),
    ];
    for secret in secrets {
        assert!(!log.contains(secret), "{secret} is in the log: {log}");
    }
}
