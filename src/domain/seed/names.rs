//! The made-up names, with accents enough to try search on.

use crate::domain::values::parse::derive_handle;

// The lengths share no factor, so every pair comes up before any repeats.
const GIVEN: [&str; 37] = [
    "Amara", "Björn", "Chloé", "Dmitri", "Elif", "Farah", "Gustavo", "Hana", "Imani", "José",
    "Kenji", "Leila", "Mateo", "Noor", "Oskar", "Priya", "Quentin", "Rosa", "Søren", "Thandi",
    "Uma", "Viktor", "Wei", "Ximena", "Yusuf", "Zoë", "Aiden", "Bea", "Caleb", "Dalia", "Émile",
    "Freya", "Gita", "Hugo", "Inês", "Jonas", "Kofi",
];
const FAMILY: [&str; 31] = [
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
const TRADES: [(&str, &str); 7] = [
    ("Robotics", "Builds and services warehouse robots."),
    ("Design Studio", "Brand and product design for small teams."),
    ("Analytics", "Forecasts and dashboards for retailers."),
    ("Logistics", "Freight along the coast, by road and by sea."),
    ("Books", "An independent publisher of travel writing."),
    ("Health", "Runs three neighbourhood clinics."),
    ("Foods", "Wholesale supplier to restaurants and cafés."),
];

/// A name, and a username that no other `number` gives.
pub fn person(number: u64) -> (String, String) {
    let given = GIVEN[(number % GIVEN.len() as u64) as usize];
    let family = FAMILY[(number % FAMILY.len() as u64) as usize];
    (format!("{given} {family}"), derive_handle(&format!("{given}.{family}.{number}"), ".", "user"))
}

/// A name and a description.
pub fn organization(index: u32) -> (String, &'static str) {
    let index = index as usize;
    let (place, (trade, description)) =
        (PLACES[index % PLACES.len()], TRADES[index % TRADES.len()]);
    match index / (PLACES.len() * TRADES.len()) {
        0 => (format!("{place} {trade}"), description),
        round => (format!("{place} {trade} {}", round + 1), description),
    }
}
