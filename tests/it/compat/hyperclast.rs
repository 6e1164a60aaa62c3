//! Hyperclast's organizations.

use serde_json::{Value, json};

use super::apis::Api::Hyperclast;
use super::{Exactly, change, newest, reader, register, stored, with};
use crate::harness::{App, Organization, Team};

const LIST: &str = "/api/orgs/";

fn one(org: &Organization) -> String {
    format!("{LIST}{}/", org.id)
}

/// A free organization with no domain.
fn plain(app: &App, org: &Organization, name: &str) -> Value {
    let stored = stored(app, org);
    json!({
        "external_id": org.id,
        "name": name,
        "domain": null,
        "is_pro": false,
        "created": stored["created_at"],
        "modified": stored["updated_at"],
    })
}

#[test]
fn organizations_are_listed_and_shown_with_their_domain_and_subscription() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    let kiln = plain(&app, &member.create_organization("Kiln"), "Kiln");
    change(&app, &org, json!({ "domain": "acme.example" }));
    app.subscribe(&org, json!({ "plan": "gold", "status": "active" }));
    let acme = with(plain(&app, &org, "Acme"), json!({ "domain": "acme.example", "is_pro": true }));

    member.api.get(LIST).expect_json(200, json!([acme, kiln]));
    member.api.get(&one(&org)).expect_json(200, acme);
    app.subscribe(&org, json!({ "status": "unpaid" }));
    assert_eq!(member.api.get(&one(&org)).json()["is_pro"], false);
}

#[test]
fn a_created_organization_lets_its_members_add_and_remove() {
    let app = App::start();
    let pat = app.user("pat");
    let created = pat.api.post(LIST, json!({ "name": "Kiln" }));
    let org = newest(&app);
    created.expect_json(201, plain(&app, &org, "Kiln"));
    let ours = pat.api.get(&org.api("")).json();
    assert_eq!(ours["role"], "owner");
    assert_eq!([&ours["members_can_invite"], &ours["members_can_remove_members"]], [true, true]);
}

#[test]
fn renaming_leaves_the_switches_alone_and_the_name_is_optional() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let renamed = admin.api.patch(&one(&org), json!({ "name": "Kiln" }));
    renamed.expect_json(200, plain(&app, &org, "Kiln"));
    assert_eq!(stored(&app, &org)["members_can_invite"], false);
    for nothing in [json!({}), json!({ "name": null })] {
        let same = app.db.unchanged_by(|| admin.api.patch(&one(&org), nothing));
        same.expect_json(200, plain(&app, &org, "Kiln"));
    }
}

#[test]
fn each_refusal_has_the_words_that_scripts_match() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (read, outsider, path) = (reader(&app, &owner), app.user("pat").api, one(&org));
    let rename = || json!({ "name": "Kiln" });
    app.db.unchanged_by(|| {
        let update = member.api.patch(&path, rename());
        Hyperclast.refuses(update, 403, "Only admins can update the organization");
        for caller in [&member, &admin] {
            let delete = caller.api.delete(&path);
            Hyperclast.refuses(delete, 403, "Only admins can delete the organization");
        }
        for hidden in [outsider.get(&path), outsider.patch(&path, rename()), outsider.delete(&path)]
        {
            Hyperclast.refuses(hidden, 404, "Organization not found.");
        }
        Hyperclast.refuses(read.delete(&path), 403, "This needs a token with the write scope.");
        Hyperclast.blames(owner.api.post(LIST, json!({})), "name", "Enter a name.");
    });
}

#[test]
fn deleting_takes_projects_and_pages_along_unless_something_blocks_it() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    register(&app, &org, "project");
    register(&app, &org, "page");
    app.subscribe(&org, json!({ "plan": "gold", "status": "active" }));
    let blocked = "Deleting the organization is blocked by an active subscription (gold).";
    Hyperclast.refuses(app.db.unchanged_by(|| owner.api.delete(&one(&org))), 400, blocked);

    app.subscribe(&org, json!({ "status": "canceled" }));
    owner.api.delete(&one(&org)).expect_no_content();
    assert_eq!((app.db.count("organizations"), app.db.count("resources")), (0, 0));
}

#[test]
fn a_client_checks_its_token_by_asking_who_it_is() {
    let app = App::start();
    let pat = app.user_from(json!({ "email": "pat@example.com", "username": "potter" }));
    let me = json!({ "external_id": pat.id, "email": "pat@example.com", "username": "potter" });
    reader(&app, &pat).get("/api/users/me/").expect_json(200, me);
    Hyperclast.refuses(app.anonymous().get("/api/users/me/"), 401, "Unauthorized");
}
