//! Runs the manual's examples as they are printed.

use std::fs;
use std::process::Command;

use serde_json::{Deserializer, Value};

use crate::harness::App;

/// The JSON answers that a page's shell blocks print.
fn run_examples(page: &str) -> Vec<Value> {
    let app = App::start();
    let arguments = ["token", "create", "--user", &app.root.email, "--scope", "admin"];
    let text = fs::read_to_string(format!("{}/docs/{page}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let output = Command::new("bash")
        .args(["-euo", "pipefail", "-c", &blocks.collect::<String>()])
        .env("BASE_URL", &app.server.url)
        .env("TOKEN", app.installation.run(&arguments).result())
        .env("no_proxy", "127.0.0.1")
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
}

#[test]
#[ignore = "needs bash, curl and jq on PATH"]
fn the_first_script_adds_a_member() {
    let answers = run_examples("api.md");
    assert_eq!(answers.last().unwrap()["data"][0]["role"], "admin");
}
