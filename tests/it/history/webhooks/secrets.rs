//! Webhook secrets: shown once, stored encrypted, and rotated without downtime.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;

use super::{DAY, Hook, start};
use crate::harness::{App, string};

#[track_caller]
fn rotate(app: &App, hook: &Hook) -> String {
    string(&hook.post(app, "/rotate-secret").expect(200).json()["secret"])
}

#[test]
fn after_a_rotation_both_secrets_verify_for_a_day() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    let secrets = [hook.secret.clone(), rotate(&app, &hook), rotate(&app, &hook)];
    let verifying = |round: usize| {
        app.rename(&org, &format!("Round {round}"));
        let post = hook.receiver.wait_for(round).remove(round - 1);
        secrets.each_ref().map(|secret| post.is_signed_with(secret))
    };

    app.db.age("webhooks", "old_secret_until", DAY - 10);
    assert_eq!(verifying(1), [false, true, true]);
    assert!(hook.get(&app)["old_secret_expires_at"].is_string());
    app.db.age("webhooks", "old_secret_until", 10);
    assert_eq!(verifying(2), [false, false, true]);
    assert!(hook.get(&app)["old_secret_expires_at"].is_null());
}

#[test]
fn a_secret_is_shown_once_and_stored_encrypted() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    // The response to an idempotent request is stored too.
    let idempotent = app.root.api.with("idempotency-key", "once");
    let rotated = idempotent.post(&format!("{}/rotate-secret", hook.path), json!({})).expect(200);

    let dump = app.db.dump();
    let shown = [hook.path.clone(), org.api("/webhooks"), org.api("/export")]
        .map(|path| app.root.api.get(&path).expect(200).text())
        .concat();
    for secret in [hook.secret, string(&rotated.json()["secret"])] {
        let encoded = secret.strip_prefix("whsec_").unwrap();
        let key = STANDARD.decode(encoded).unwrap();
        let hex: String = key.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(key.len(), 32);
        assert!(
            !dump.contains(encoded) && !dump.contains(&hex) && !dump.contains(&hex.to_uppercase())
        );
        assert!(!shown.contains(encoded));
    }
}

#[test]
fn after_a_secret_key_change_nothing_is_sent_until_the_secret_is_rotated() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    let app = app.restart(|installation, _| installation.change_secret_key());
    app.rename(&org, "Initech");

    assert!(string(&hook.wait_for_attempts(&app, 1)[0]["error"]).contains("Rotate"));
    assert_eq!(hook.receiver.connections(), 0);
    let secret = rotate(&app, &hook);
    hook.post(&app, "/replay").expect(200);
    assert!(hook.receiver.wait_for(1)[0].is_signed_with(&secret));
}
