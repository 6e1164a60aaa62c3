//! Dependencies point one way: front ends, `web`, `domain`, `db`. These tests read the source.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");
const SHARED: [&str; 3] = ["web", "domain", "db"];
const START_UP: [&str; 6] = ["app", "backup", "backup_file", "config", "doctor", "storage"];
const LIBRARIES: [&str; 4] = ["actix", "askama", "diesel", "r2d2"];

/// Every other folder, so that a new front end is held to the rules from its first file.
fn front_ends() -> Vec<String> {
    let folders = entries(Path::new(SOURCE)).into_iter().filter(|path| path.is_dir());
    let names = folders.map(|path| path.file_name().unwrap().to_str().unwrap().to_owned());
    names.filter(|name| !SHARED.contains(&name.as_str())).collect()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn rust_files(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() {
        entries(&path).into_iter().flat_map(rust_files).collect()
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        vec![path]
    } else {
        Vec::new()
    }
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn first_name(text: &str) -> String {
    text.trim_start().chars().take_while(|c| is_in_name(*c)).collect()
}

/// The first name of the path that starts `text`, or of each path in its `{group}`.
fn first_names(text: &str) -> Vec<String> {
    if !text.starts_with('{') {
        return vec![first_name(text)];
    }
    let (mut names, mut depth) = (Vec::new(), 0);
    for (index, c) in text.char_indices() {
        match c {
            '{' => depth += 1,
            '}' if depth == 1 => break,
            '}' => depth -= 1,
            _ => {}
        }
        if depth == 1 && matches!(c, '{' | ',') {
            names.push(first_name(&text[index + 1..]));
        }
    }
    names
}

/// The top-level modules and the [`LIBRARIES`] that a module `depth` below the root uses.
fn dependencies(source: &str, depth: usize) -> BTreeSet<String> {
    let lines = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let code = lines.collect::<Vec<_>>().join("\n");
    let mut found = BTreeSet::new();
    for root in ["crate::".to_owned(), "super::".repeat(depth)] {
        for (index, _) in code.match_indices(root.as_str()) {
            found.extend(first_names(&code[index + root.len()..]));
        }
    }
    for name in code.split(|c| !is_in_name(c)) {
        let family = LIBRARIES.into_iter().find(|library| name.starts_with(*library));
        found.extend(family.map(String::from));
    }
    found
}

#[track_caller]
fn assert_avoids(layer: &str, forbidden: &[&str]) {
    let files = rust_files(Path::new(SOURCE).join(layer));
    assert!(!files.is_empty(), "{layer} has no source");
    let front_ends = front_ends();
    let mut violations = Vec::new();
    for file in files {
        let path = file.strip_prefix(SOURCE).unwrap();
        let depth = path.components().count() - usize::from(path.ends_with("mod.rs"));
        for name in dependencies(&fs::read_to_string(&file).unwrap(), depth) {
            if forbidden.contains(&name.as_str()) || (name != layer && front_ends.contains(&name)) {
                violations.push(format!("{} uses {name}", path.display()));
            }
        }
    }
    assert!(violations.is_empty(), "{violations:#?}");
}

#[test]
fn front_ends_use_neither_the_database_nor_each_other() {
    let front_ends = front_ends();
    assert!(front_ends.len() >= 4, "{front_ends:?}");
    for front_end in front_ends {
        assert_avoids(&front_end, &["db", "diesel", "r2d2"]);
    }
}

#[test]
fn web_uses_neither_the_database_nor_a_front_end() {
    assert_avoids("web", &["db", "diesel", "r2d2"]);
}

#[test]
fn the_domain_knows_nothing_of_http_or_front_ends() {
    assert_avoids("domain", &[START_UP.as_slice(), &["web", "actix", "askama"]].concat());
}

#[test]
fn the_database_layer_uses_no_other() {
    assert_avoids("db", &[START_UP.as_slice(), &["domain", "web", "actix", "askama"]].concat());
}

#[test]
fn every_spelling_of_a_dependency_is_seen() {
    let source = "
        // Not crate::worker, which is only mentioned.
        use crate::{api::{one, two}, db};
        use super::super::dashboard::Page;
        use super::sibling;
        use actix_web::web;
        fn run() { crate::instance::cli::run(diesel::delete(table)) }
    ";
    let found: Vec<_> = dependencies(source, 2).into_iter().collect();
    assert_eq!(found, ["actix", "api", "cli", "dashboard", "db", "diesel"]);
}
