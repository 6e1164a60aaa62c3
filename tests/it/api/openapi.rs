//! The OpenAPI document and the API reference page generated from it.

use serde_json::{Value, json};

use crate::harness::{App, NO_SUCH_ID, string};

fn document(app: &App) -> Value {
    app.anonymous().get("/api/v2/openapi.json").expect(200).json()
}

/// Each operation's method, path and ID.
fn operations(document: &Value) -> Vec<(String, String, String)> {
    let mut operations = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            operations.push((
                method.to_uppercase(),
                path.clone(),
                string(&operation["operationId"]),
            ));
        }
    }
    assert!(!operations.is_empty());
    operations
}

fn references(value: &Value) -> Vec<String> {
    match value {
        Value::Object(fields) => {
            let own = fields.get("$ref").map(string);
            own.into_iter().chain(fields.values().flat_map(references)).collect()
        }
        Value::Array(items) => items.iter().flat_map(references).collect(),
        _ => Vec::new(),
    }
}

/// The URLs that a browser fetches to render the page.
fn resource_urls(html: &str) -> Vec<&str> {
    let mut urls = Vec::new();
    for tag in html.split('<').filter_map(|rest| rest.split('>').next()) {
        let attribute = if tag.starts_with("link") { "href=\"" } else { "src=\"" };
        urls.extend(tag.split(attribute).nth(1).and_then(|rest| rest.split('"').next()));
    }
    urls
}

#[test]
fn document_matches_the_snapshot() {
    let app = App::start();
    let pretty = serde_json::to_string_pretty(&document(&app)).unwrap();
    let document = pretty.replace(&app.server.url, "http://127.0.0.1:8080");
    insta::assert_snapshot!("document", document);
}

#[test]
fn every_reference_resolves() {
    let document = document(&App::start());
    let references = references(&document);
    assert!(!references.is_empty());
    for reference in references {
        let target = reference.strip_prefix('#').and_then(|pointer| document.pointer(pointer));
        assert!(target.is_some(), "{reference} does not resolve");
    }
}

#[test]
fn every_documented_operation_is_routed_and_requires_authentication() {
    let app = App::start();
    let anonymous = app.anonymous();
    let operations = operations(&document(&app));
    app.db.unchanged_by(|| {
        for (method, template, _) in operations {
            let parts = template.split('/');
            let parts = parts.map(|part| if part.starts_with('{') { NO_SUCH_ID } else { part });
            let path = parts.collect::<Vec<_>>().join("/");
            let response = match method.as_str() {
                "GET" => anonymous.get(&path),
                "DELETE" => anonymous.delete(&path),
                "POST" => anonymous.post(&path, json!({})),
                other => anonymous.send(other, &path, "application/json", b"{}"),
            };
            response.expect_problem(401, "unauthorized");
        }
    });
}

#[test]
fn reference_page_lists_every_operation_and_loads_no_external_resources() {
    let app = App::start();
    let page = app.anonymous().get("/api/docs").expect(200).text();
    for (method, path, id) in operations(&document(&app)) {
        assert!(page.contains(&path) && page.contains(&id), "{method} {path} ({id}) is missing");
    }

    let resource_urls = resource_urls(&page);
    assert!(!resource_urls.is_empty(), "the page has no stylesheet");
    for url in resource_urls {
        assert!(url.starts_with('/') && !url.starts_with("//"), "{url}");
        app.anonymous().get(url).expect(200);
    }
}

/// Reads the routes from the source code, because a running server can't list them.
#[test]
fn every_route_is_documented() {
    let source = include_str!("../../src/api/mod.rs");
    let mut routed = std::collections::BTreeSet::new();
    for function in source.split("fn ").skip(1) {
        let prefixes: &[&str] = match function.split('(').next().unwrap() {
            "routes" => &[""],
            "administration" => &["/admin"],
            "events_and_webhooks" => &["/admin", "/organizations/{org}"],
            _ => &["/organizations/{org}"],
        };
        for (path, handlers) in
            function.split("resource(\"").skip(1).filter_map(|rest| rest.split_once('"'))
        {
            let methods = ["get", "post", "put", "patch", "delete"]
                .into_iter()
                .filter(|method| handlers.contains(&format!(".{method}(")));
            for method in methods.filter(|_| !["/openapi.json", "/api/docs"].contains(&path)) {
                routed.extend(
                    prefixes
                        .iter()
                        .map(|prefix| (method.to_uppercase(), format!("/api/v2{prefix}{path}"))),
                );
            }
        }
    }
    let documented = operations(&document(&App::start()))
        .into_iter()
        .map(|(method, path, _)| (method, path))
        .collect();
    let mismatched: Vec<_> = routed.symmetric_difference(&documented).collect();
    assert!(mismatched.is_empty(), "routes and documentation differ: {mismatched:?}");
}
