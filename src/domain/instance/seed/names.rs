//! Fictional names, including accented ones for testing search.

use crate::domain::core::values::parse::derive_handle;

// The lengths are coprime, so every combination appears before any repeats.
const GIVEN_NAMES: [&str; 37] = [
    "Amara", "Björn", "Chloé", "Dmitri", "Elif", "Farah", "Gustavo", "Hana", "Imani", "José",
    "Kenji", "Leila", "Mateo", "Noor", "Oskar", "Priya", "Quentin", "Rosa", "Søren", "Thandi",
    "Uma", "Viktor", "Wei", "Ximena", "Yusuf", "Zoë", "Aiden", "Bea", "Caleb", "Dalia", "Émile",
    "Freya", "Gita", "Hugo", "Inês", "Jonas", "Kofi",
];
const FAMILY_NAMES: [&str; 31] = [
    "Okafor",
    "Lindqvist",
    "Moreau",
    "Petrov",
    "Yılmaz",
    "Haddad",
    "Almeida",
    "Kim",
    "Mwangi",
    "García",
    "Tanaka",
    "Rahimi",
    "Rossi",
    "Siddiqui",
    "Kowalski",
    "Nair",
    "Dubois",
    "Fernández",
    "Jensen",
    "Dlamini",
    "Patel",
    "Novák",
    "Zhang",
    "Castro",
    "Demir",
    "Müller",
    "Walsh",
    "Nguyễn",
    "Cohen",
    "Mensah",
    "Bakker",
];
const PLACES: [&str; 11] = [
    "Harbor",
    "Juniper",
    "Copperleaf",
    "Tidewater",
    "Lantern",
    "Granite",
    "Meadowlark",
    "Bluefin",
    "Foxglove",
    "Summit",
    "Willow",
];
const INDUSTRIES: [(&str, &str); 7] = [
    ("Robotics", "Builds and services warehouse robots."),
    ("Design Studio", "Brand and product design for small teams."),
    ("Analytics", "Forecasts and dashboards for retailers."),
    ("Logistics", "Freight along the coast, by road and by sea."),
    ("Books", "An independent publisher of travel writing."),
    ("Health", "Runs three neighborhood clinics."),
    ("Foods", "Wholesale supplier to restaurants and cafés."),
];

/// Returns a name and a username. The username is unique for each `number`.
pub fn person(number: u64) -> (String, String) {
    let given = GIVEN_NAMES[(number % GIVEN_NAMES.len() as u64) as usize];
    let family = FAMILY_NAMES[(number % FAMILY_NAMES.len() as u64) as usize];
    (format!("{given} {family}"), derive_handle(&format!("{given}.{family}.{number}"), ".", "user"))
}

/// Returns a name and a description.
pub fn organization(index: u32) -> (String, &'static str) {
    let index = index as usize;
    let (place, (industry, description)) =
        (PLACES[index % PLACES.len()], INDUSTRIES[index % INDUSTRIES.len()]);
    match index / (PLACES.len() * INDUSTRIES.len()) {
        0 => (format!("{place} {industry}"), description),
        round => (format!("{place} {industry} {}", round + 1), description),
    }
}
