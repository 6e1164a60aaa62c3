use serde_json::json;

use super::super::tests::{ENTERPRISE, Random, document, pat};
use super::super::{ErrorKind, Kind};
use super::Filter;

const MATCHING: &[&str] = &[
    r#"userName eq "pat@example.COM""#,
    r#"USERNAME Sw "pat" AND userName ew ".com" and userName co "@""#,
    r#"urn:ietf:params:scim:schemas:core:2.0:User:name.familyName eq "\u00e5ngström""#,
    r#"externalId eq "Ext" and id ne "id1""#,
    r#"active eq "True" and active ne False"#,
    r#"title eq null and name ne null and title ne "a \" ) or""#,
    r#"emails co "home" and emails.type eq "work""#,
    r#"emails[type eq "work" and not (value co "home")]"#,
    r#"emails[type eq "work"].value eq "pat@work.example""#,
    r#"manager eq "m1""#,
    r#"meta.created eq "2030-01-01T12:00:00+02:00""#,
    r#"meta.lastModified gt "2030-02-01T10:00:00" and userName le "q""#,
    "active pr or title pr and locale pr",
];

const NOT_MATCHING: &[&str] = &[
    r#"externalId eq "ext""#,
    r#"emails[type eq "home" and primary eq true]"#,
    r#"emails[type eq "home"].value eq "pat@work.example""#,
    r#"meta.created lt "2030-01-01T11:00:00+02:00""#,
    r#"members[value eq "Id1"]"#,
    "(active pr or title pr) and locale pr",
    "not(userName pr)",
];

fn filter(text: &str) -> Filter {
    Filter::parse(Kind::User, text).unwrap()
}

#[test]
fn filters_compare_by_attribute_type() {
    for text in MATCHING {
        assert!(filter(text).matches(&pat()), "{text}");
    }
    for text in NOT_MATCHING {
        assert!(!filter(text).matches(&pat()), "{text}");
    }
    assert!(filter(&format!(r#"{ENTERPRISE}:department eq "sales""#)).matches(&pat()));
}

#[test]
fn malformed_and_oversized_filters_are_rejected() {
    let (deep, long) = ("(".repeat(8_000), "id pr or ".repeat(10_000) + "id pr");
    for text in [
        "",
        "userName",
        "userName eq",
        "userName eq pat",
        "userName eq 1",
        "userName is null",
        "userNme pr",
        "(id pr",
        "id pr)",
        "id pr and",
        "not id pr",
        "active gt true",
        "emails[]",
        "emails[type[value pr]]",
        "title[value pr]",
        r#"id eq "a"#,
        r#"id eq "\u0000""#,
        r#"name eq "Pat""#,
        r#"meta.created gt "today""#,
        &deep,
        &long,
    ] {
        let error = Filter::parse(Kind::User, text).unwrap_err();
        assert_eq!(error.kind, ErrorKind::InvalidFilter, "{text}");
    }
}

#[test]
fn a_value_is_required_only_if_every_match_has_it() {
    let required = |text| filter(text).required_value("userName").map(str::to_owned);
    assert_eq!(required(r#"active pr and (USERNAME eq "Pat")"#).as_deref(), Some("Pat"));
    assert_eq!(required(r#"active pr or userName eq "Pat""#), None);
    assert_eq!(required(r#"not (userName eq "Pat")"#), None);
    assert_eq!(required(r#"userName sw "Pat""#), None);
    assert_eq!(filter(r#"manager.displayName eq "Mo""#).required_value("displayName"), None);
}

#[test]
fn a_group_is_found_by_member() {
    let group = document(json!({"id": "g", "members": [{"value": "a"}, {"value": "b"}]}));
    for text in [r#"id eq "g" and members eq "b""#, r#"members[value eq "b"]"#] {
        let filter = Filter::parse(Kind::Group, text).unwrap();
        assert!(filter.matches(&group) && filter.mentions("members") && !filter.mentions("value"));
    }
}

#[test]
fn mutated_filters_are_rejected_or_follow_boolean_logic() {
    let (mut random, seeds, user) = (Random(7), [MATCHING, NOT_MATCHING].concat(), pat());
    let mut parsed = 0;
    for _ in 0..10_000 {
        let (seed, other) = (random.pick(&seeds), random.pick(&seeds));
        let text = random.mutate(seed);
        let Ok(mutant) = Filter::parse(Kind::User, &text) else { continue };
        parsed += 1;
        let matches = |text: String| filter(&text).matches(&user);
        let (left, right) = (mutant.matches(&user), matches(other.into()));
        assert_eq!(matches(format!("not ({text})")), !left, "{text}");
        assert_eq!(matches(format!("({text}) and ({other})")), left && right, "{text}");
        assert_eq!(matches(format!("{text} or {other}")), left || right, "{text}");
        if let Some(required) = mutant.required_value("externalId").filter(|_| left) {
            assert_eq!(required, "Ext");
        }
        let mut mentioned = user.clone();
        mentioned.retain(|name, _| mutant.mentions(name));
        assert_eq!(mutant.matches(&mentioned), left, "{text}");
    }
    assert!((3_000..9_000).contains(&parsed), "{parsed}");
}
