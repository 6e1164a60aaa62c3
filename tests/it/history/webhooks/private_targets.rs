//! Without `ORGDESK_ALLOW_PRIVATE_TARGETS`, webhooks can't reach the server's own network.

use serde_json::json;

use super::{Hook, start};
use crate::harness::{ADMIN, App, PRIVATE_TARGETS, Receiver, string};

fn localhost_url(receiver: &Receiver) -> String {
    receiver.url.replace("127.0.0.1", "localhost")
}

#[test]
fn loopback_url_is_rejected_when_saved() {
    let (app, receiver) = (App::start(), Receiver::start());
    let org = app.root.create_organization("Acme");
    for base_path in [org.api(""), ADMIN.to_owned()] {
        for url in [receiver.url.clone(), localhost_url(&receiver)] {
            let save =
                || app.root.api.post(&format!("{base_path}/webhooks"), json!({ "url": url }));
            app.db.unchanged_by(save).expect_invalid("url").expect_text(PRIVATE_TARGETS);
        }
    }
    assert_eq!(receiver.connections(), 0);
}

#[test]
fn previously_saved_loopback_url_is_never_contacted() {
    let (app, org) = start();
    let (by_ip, by_hostname) = (Hook::on_renames(&app, &org), Hook::on_renames(&app, &org));
    by_hostname.change(&app, json!({ "url": localhost_url(&by_hostname.receiver) }));
    let app = app.restart(|installation, _| installation.set(PRIVATE_TARGETS, "false"));
    let change_url =
        || app.root.api.patch(&by_hostname.path, json!({ "url": by_hostname.receiver.url }));
    app.db.unchanged_by(change_url).expect_invalid("url");

    app.rename(&org, "Initech");
    for hook in [&by_ip, &by_hostname] {
        let delivery = hook.wait_for_attempts(&app, 1).remove(0);
        assert!(
            string(&delivery["error"]).contains("doesn't point to a public IP address"),
            "{delivery}"
        );
        assert_eq!(hook.receiver.connections(), 0);
    }
}
