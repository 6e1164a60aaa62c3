//! Signing in through `oidc-provider`, an OpenID Connect server from npm.

use std::process::{Command, Stdio};

use serde_json::json;
use url::{Position, Url};

use crate::federation::{Company, PAT};
use crate::harness::{ME, Running, free_port, string, until_listening};

#[test]
#[ignore = "needs node, and OIDC_PROVIDER set to the oidc-provider package's lib/index.js"]
fn oidc_provider_signs_in_with_each_algorithm_and_client_authentication_method() {
    let (company, port) = (Company::start(), free_port());
    let secret = "a secret: with+reserved%characters~ and 32 more bytes";
    let redirect_uri = string(&company.change_sso(json!({}))["redirect_uri"]);
    let _server = Running::start(
        Command::new("node")
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/conformance/oidc_provider.mjs"))
            .args([&port.to_string(), &redirect_uri, secret, PAT])
            .stdout(Stdio::null()),
    );
    until_listening("the provider", port);
    for algorithm in ["RS256", "RS512", "PS256", "ES256", "ES384", "ES512", "EdDSA", "HS256"] {
        let issuer = format!("http://127.0.0.1:{port}");
        company.change_sso(
            json!({ "issuer": issuer, "client_id": algorithm, "client_secret": secret }),
        );
        let browser = company.app.anonymous();
        let mut url =
            Url::parse(&company.app.server.url).unwrap().join(&company.sso_path()).unwrap();
        while url.path() != company.org.page("") {
            let response =
                browser.at_url(&url[..Position::BeforePath]).get(&url[Position::BeforePath..]);
            assert_eq!(response.status, 303, "{algorithm}: {response}");
            url = url.join(response.header("location")).unwrap();
        }
        let me = browser.get(ME).expect(200).json();
        assert_eq!((&me["email"], &me["name"]), (&json!(PAT), &json!("Pat Lee")));
    }
}
