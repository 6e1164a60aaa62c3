//! Storing, sharing and rotating the signing keys.

use serde_json::json;

use super::Setup;
use crate::harness::{App, Client, Installation, ME, Tokens, column, jwt_part, string};

const ROTATE: &str = "/api/v2/admin/signing-keys/rotate";

fn published(client: &Client) -> Vec<String> {
    let set = client.get("/oauth/jwks").expect(200).json();
    let keys = set["keys"].as_array().unwrap();
    for key in keys {
        assert_eq!(
            Vec::from_iter(key.as_object().unwrap().keys()),
            ["kty", "use", "alg", "kid", "n", "e"]
        );
    }
    column(keys, "kid")
}

fn key_of(tokens: &Tokens) -> String {
    string(&jwt_part(&tokens.get("id_token"), 0)["kid"])
}

#[test]
fn rotation_uses_a_key_that_was_already_published_and_signs_no_one_out() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let (before, known) = (notes.sign_in(browser, &[]), published(browser));
    let keys = app.root.api.post(ROTATE, json!({})).expect(200).json();
    assert_eq!(column(keys["data"].as_array().unwrap(), "status"), ["next", "current", "retired"]);
    before.userinfo();
    let after = notes.refresh(&before, &[]);
    assert!(key_of(&after) != key_of(&before) && known.contains(&key_of(&after)));
    assert!(published(browser).contains(&key_of(&before)));

    let revoke = || {
        app.root
            .api
            .with("idempotency-key", "1")
            .post(ROTATE, json!({ "revoke_previous": true }))
            .expect(200)
            .json()
    };
    let keys = revoke();
    assert_eq!(revoke(), keys);
    assert_eq!(published(browser), column(keys["data"].as_array().unwrap(), "id"));
    assert!(published(browser).iter().all(|key| !known.contains(key)));
    after.api.get(ME).expect(401);
    notes.refresh(&after, &[]).userinfo();
}

#[test]
fn keys_are_encrypted_and_are_replaced_if_the_secret_key_changes() {
    let app = App::start();
    let before = published(&app.anonymous());
    let app = app.restart(|_, _| {});
    assert_eq!(published(&app.anonymous()), before);
    let app = app.restart(|installation, _| installation.change_secret_key());
    let after = published(&app.anonymous());
    assert!(after.len() == 2 && after.iter().all(|key| !before.contains(key)));
}

#[test]
fn two_servers_share_codes_keys_and_revocations() {
    let Setup { app, notes, browser, .. } =
        &Setup::on(App::on(Installation::new(&[("ORGDESK_PUBLIC_URL", "http://id.example")])));
    let second = app.installation.serve();
    let there = notes.at(&second);
    let [one, other] = crate::harness::concurrently(
        || browser.get("/oauth/jwks"),
        || there.server.get("/oauth/jwks"),
    );
    assert_eq!(one.json(), other.json());

    let code = notes.code(browser, &[]);
    let tokens = there.tokens(there.exchange(&code, &[]));
    tokens.api.at(&app.server).get(ME).expect(200);
    app.root.api.post(ROTATE, json!({})).expect(200);
    let tokens = notes.refresh(&tokens, &[]);
    tokens.api.at(&second).get(ME).expect(200);
    notes.exchange(&code, &[]).expect(400);
    tokens.api.at(&second).get(ME).expect(401);
}
