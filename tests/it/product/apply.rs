//! `orgdesk apply`

use std::fs;

use super::BRANDING;
use super::fixtures::{ROLES, notes_roles};
use crate::harness::{ADMIN, App, ProcessOutput, RelyingParty, string};
use crate::people::invitations::role_of;

const FILE: &str = r#"
permissions = [
    { key = "notes:read", description = "Read notes" },
    { key = "notes:write" },
    { key = "notes:delete" },
]
roles = [{ key = "editor", name = "Editor", permissions = ["notes:read", "notes:write"] }]
built_in = { member = ["notes:read"], admin = ["notes:read", "notes:write"] }

[[applications]]
name = "Notes"
redirect_uris = ["https://notes.example/callback"]

[branding]
name = "Jotter"
home_url = "https://notes.example/home"
"#;

fn run(app: &App, text: &str, flags: &[&str]) -> ProcessOutput {
    let file = app.installation.file("orgdesk.toml");
    fs::write(&file, text).unwrap();
    let mut arguments = vec!["apply", file.as_str()];
    arguments.extend_from_slice(flags);
    app.installation.run(&arguments)
}

/// Expects success, and returns what the command printed.
#[track_caller]
fn apply(app: &App, text: &str, flags: &[&str]) -> String {
    let output = run(app, text, flags);
    assert_eq!(output.code, Some(0), "{output:#?}");
    output.stdout
}

#[test]
fn apply_prints_the_differences_and_changes_nothing_the_second_time() {
    let app = App::start();
    let preview = app.db.unchanged_by(|| apply(&app, FILE, &["--dry-run"]));
    let applied = apply(&app, FILE, &[]);
    for difference in ["notes:delete", "editor", "Notes", "Jotter"] {
        assert!(
            preview.contains(difference) && applied.contains(difference),
            "{preview}\n{applied}"
        );
    }
    assert!(!preview.contains("client_secret"), "{preview}");
    assert_eq!(app.root.api.get(ROLES).expect(200).json(), notes_roles());
    assert_eq!(app.root.api.get(BRANDING).expect(200).json()["name"], "Jotter");
    assert_eq!(app.db.unchanged_by(|| apply(&app, FILE, &[])), "No changes.\n");

    let printed =
        |label: &str| applied.lines().find_map(|line| line.strip_prefix(label)).unwrap().to_owned();
    let registered = app.root.api.list(&format!("{ADMIN}/applications"), &[]).remove(0);
    let notes = RelyingParty {
        path: format!("{ADMIN}/applications/{}", string(&registered["id"])),
        client_id: printed("client_id: "),
        secret: Some(printed("client_secret: ")),
        server: app.anonymous(),
    };
    let pat = app.user("pat");
    assert_eq!(
        notes.sign_in(&app.link_session(&pat), &[("scope", "openid")]).id_claims()["sub"],
        pat.id
    );
}

#[test]
fn a_mistake_anywhere_in_the_file_applies_none_of_it() {
    let app = App::start();
    for (right, wrong, named) in [
        ("https://notes.example/home", "not a URL", "home_url"),
        ("https://notes.example/callback", "not a URL", "redirect_uris"),
        ("[branding]", "[brandng]", "brandng"),
    ] {
        let output = app.db.unchanged_by(|| run(&app, &FILE.replace(right, wrong), &[]));
        assert!(output.code == Some(1) && output.stderr.contains(named), "{output:#?}");
    }
}

#[test]
fn a_file_replaces_a_removed_role_and_leaves_the_parts_that_it_omits() {
    let app = App::start();
    let org = app.user("owner").create_organization("Acme");
    apply(&app, FILE, &[]);
    let pat = app.member(&org, "pat", "editor");
    let refused = app.db.unchanged_by(|| run(&app, "roles = []", &[]));
    assert!(refused.code == Some(1) && refused.stderr.contains("editor"), "{refused:#?}");

    let file = "roles = []\nreplacements = { editor = \"member\" }";
    apply(&app, file, &[]);
    assert_eq!(role_of(&app, &org, &pat), "member");
    assert_eq!(app.root.api.get(BRANDING).expect(200).json()["name"], "Jotter");
    assert_eq!(app.root.api.list(&format!("{ADMIN}/applications"), &[]).len(), 1);
    app.db.unchanged_by(|| apply(&app, file, &[]));
}
