//! Searching lists with `q`, which behaves the same on SQLite and PostgreSQL.

use serde_json::json;

use crate::harness::{App, ORGANIZATIONS, USERS, column};

/// Creates an organization and a member for each name, and checks that each of the name's queries
/// matches only that name in every list.
fn assert_found(cases: &[(&str, &[&str])]) {
    let app = App::start();
    let (root, org) = (&app.root.api, app.root.create_organization("Acme"));
    for (index, (name, _)) in cases.iter().enumerate() {
        // A generated slug is the name in ASCII, so a query could match the slug instead.
        root.post(ORGANIZATIONS, json!({ "name": name, "slug": format!("n{index}") })).expect(201);
        let user = app.user_from(json!({ "email": format!("n{index}@example.com"), "name": name }));
        app.join(&org, &user, "member");
    }
    for &(name, queries) in cases {
        for &q in queries {
            for list in [ORGANIZATIONS, USERS, &org.api("/members")] {
                assert_eq!(column(&root.list(list, &[("q", q)]), "name"), [name], "{q} in {list}");
            }
        }
    }
}

#[test]
fn search_ignores_case_and_accents_in_every_script() {
    assert_found(&[
        ("Élodie Müller", &["elodie", "MULLER", "E\u{301}LODIE", "müller élo"]),
        ("Jose Garcia", &["JOSÉ", "garcía"]),
        ("Straße", &["STRASSE"]),
        ("İpek Yılmaz", &["ipek", "YILMAZ"]),
        ("Łukasz Søren", &["lukasz", "SOREN"]),
        ("Nguyễn", &["nguyen"]),
        ("Οδυσσεύς", &["ΟΔΥΣΣΕΥΣ", "οδυσσευσ"]),
        ("Пётр", &["ПЕТР", "пётр"]),
        ("مُحَمَّد", &["محمد"]),
        ("שָׁלוֹם", &["שלום"]),
        ("株式会社さくら", &["さくら", "会社"]),
        ("ＷＩＤＥ", &["wide"]),
    ]);
}

#[test]
fn sql_wildcards_and_quotes_are_matched_literally() {
    assert_found(&[
        ("100% Wool", &["%", "0%"]),
        ("1000 Wool", &["1000"]),
        ("snake_case", &["_", "e_c"]),
        ("snake-case", &["e-c"]),
        ("back\\slash", &["\\", "k\\s"]),
        ("O'Brien", &["'", "o’brien"]),
    ]);
}

#[test]
fn search_reflects_renames_and_returns_only_what_the_caller_can_see() {
    let app = App::start();
    let pat = app.user_from(json!({ "email": "pat@example.com", "name": "Before" }));
    let org = pat.create_organization("Before");
    app.user("after").create_organization("After All");
    pat.api.patch(&org.api(""), json!({ "name": "After", "slug": "renamed" })).expect(200);
    app.change_user(&pat, json!({ "name": "After" }));

    for list in [ORGANIZATIONS, &org.api("/members")] {
        assert_eq!(column(&pat.api.list(list, &[("q", "after")]), "name"), ["After"]);
        assert!(pat.api.list(list, &[("q", "before")]).is_empty());
    }
}
