//! The reference page, drawn on the server from the OpenAPI document.

use actix_web::HttpResponse;
use actix_web::http::header::ContentType;
use actix_web::web::Data;
use askama::Template;
use serde_json::Value;

use super::openapi::DOCUMENT;
use super::problem::Problem;
use crate::domain::Error;
use crate::web::Site;

#[derive(Template)]
#[template(path = "api/reference.html")]
struct Reference<'a> {
    public_url: &'a str,
    introduction: &'static str,
    sections: Vec<(&'static str, Vec<Operation>)>,
    shapes: Vec<Shape>,
}

struct Operation {
    id: &'static str,
    method: String,
    path: &'static str,
    summary: &'static str,
    description: &'static str,
    parameters: Vec<Field>,
    body: Option<&'static str>,
    /// Each status, with the shape of its body unless that is a problem.
    responses: Vec<(&'static str, Option<&'static str>)>,
}

struct Shape {
    name: &'static str,
    description: &'static str,
    fields: Vec<Field>,
}

struct Field {
    name: &'static str,
    kind: String,
    required: bool,
    description: &'static str,
}

pub async fn page(site: Data<Site>) -> HttpResponse {
    let shapes = entries(&DOCUMENT["components"]["schemas"])
        .filter_map(|(name, schema)| shape(name, schema));
    let reference = Reference {
        public_url: site.public_url(),
        introduction: text(&DOCUMENT["info"]["description"]),
        sections: sections(),
        shapes: shapes.collect(),
    };
    match reference.render() {
        Ok(html) => HttpResponse::Ok().content_type(ContentType::html()).body(html),
        Err(error) => Problem::from(Error::internal(error)).respond(),
    }
}

fn sections() -> Vec<(&'static str, Vec<Operation>)> {
    let mut sections: Vec<(&str, Vec<Operation>)> = Vec::new();
    for (path, item) in entries(&DOCUMENT["paths"]) {
        for (method, described) in entries(item) {
            let (tag, operation) =
                (text(&described["tags"][0]), operation(path, method, described));
            match sections.iter_mut().find(|(title, _)| *title == tag) {
                Some((_, operations)) => operations.push(operation),
                None => sections.push((tag, vec![operation])),
            }
        }
    }
    sections
}

fn operation(path: &'static str, method: &str, described: &'static Value) -> Operation {
    let json_shape =
        |holder: &'static Value| referenced(&holder["content"]["application/json"]["schema"]);
    let parameters = described["parameters"].as_array().into_iter().flatten();
    let parameter = |parameter: &'static Value| Field {
        name: text(&parameter["name"]),
        kind: text(&parameter["in"]).into(),
        required: false,
        description: text(&parameter["description"]),
    };
    Operation {
        id: text(&described["operationId"]),
        method: method.to_uppercase(),
        path,
        summary: text(&described["summary"]),
        description: text(&described["description"]),
        parameters: parameters
            .filter(|parameter| parameter["in"] != "path")
            .map(parameter)
            .collect(),
        body: json_shape(&described["requestBody"]),
        responses: entries(&described["responses"])
            .map(|(status, response)| (status, json_shape(response)))
            .collect(),
    }
}

fn shape(name: &'static str, schema: &'static Value) -> Option<Shape> {
    let field = |(name, property): (&'static str, &'static Value)| Field {
        name,
        kind: kind(property),
        required: schema["required"]
            .as_array()
            .is_some_and(|required| required.iter().any(|one| one == name)),
        description: (std::iter::once(property)
            .chain(property["oneOf"].as_array().into_iter().flatten()))
        .find_map(|described| described["description"].as_str())
        .unwrap_or_default(),
    };
    let fields = entries(schema.get("properties")?).map(field).collect();
    Some(Shape { name, description: text(&schema["description"]), fields })
}

/// A schema's type, in words.
fn kind(schema: &'static Value) -> String {
    let either = |mut kinds: Vec<String>| {
        kinds.sort_by_key(|kind| kind == "null");
        kinds.join(" or ")
    };
    if let Some(name) = referenced(schema) {
        let target = &DOCUMENT["components"]["schemas"][name];
        return if target.get("properties").is_some() { name.into() } else { kind(target) };
    }
    let named = |name: &Value| match name.as_str().unwrap_or_default() {
        "array" => format!("list of {}", kind(&schema["items"])),
        "string" => schema["format"].as_str().unwrap_or("string").into(),
        other => other.into(),
    };
    match (&schema["oneOf"], &schema["enum"], &schema["type"]) {
        (Value::Array(choices), ..) => either(choices.iter().map(kind).collect()),
        (_, Value::Array(words), _) => either(words.iter().map(Value::to_string).collect()),
        (.., Value::Array(names)) => either(names.iter().map(named).collect()),
        (.., name) => named(name),
    }
}

fn referenced(schema: &'static Value) -> Option<&'static str> {
    schema["$ref"].as_str()?.rsplit('/').next()
}

fn entries(object: &'static Value) -> impl Iterator<Item = (&'static str, &'static Value)> {
    object.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), value))
}

fn text(value: &'static Value) -> &'static str {
    value.as_str().unwrap_or_default()
}
