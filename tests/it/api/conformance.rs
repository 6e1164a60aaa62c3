//! Tests the API against its OpenAPI document, using the tools in `tests/requirements.txt`.

use std::process::Command;

use serde_json::json;

use crate::harness::{App, Dns, PRIVATE_TARGETS};

fn run(script: &str) {
    let dns = Dns::start();
    let app = App::start_with(&[dns.setting(), (PRIVATE_TARGETS, "true")]);
    let token = app.token(&app.root, json!({ "scope": "admin" })).secret;
    let output = (Command::new("python3")
        .arg(format!("{}/tests/conformance/{script}", env!("CARGO_MANIFEST_DIR"))))
    .arg(&app.server.url)
    .envs([("ORGDESK_TOKEN", token.as_str()), ("no_proxy", "127.0.0.1")])
    .output()
    .unwrap();
    println!("{}", String::from_utf8_lossy(&output.stdout));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
#[ignore = "needs python3 with tests/requirements.txt on PATH"]
fn schemathesis_finds_no_failures_or_schema_violations() {
    run("openapi.py");
}

#[test]
#[ignore = "needs python3 with tests/requirements.txt on PATH"]
fn generated_client_completes_the_main_workflow() {
    run("client.py");
}
