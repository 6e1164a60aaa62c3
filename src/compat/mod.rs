//! Five other products' organization APIs, each a translation to the same operations.
//!
//! `docs/compatible/` has a page on each, with its deliberate differences.

mod capgo;
mod hypemarket;
mod hyperclast;
mod input;
mod makerkit;
mod pages;
mod redbooth;
mod request;
mod whole;

use actix_web::web::ServiceConfig;

use request::Vendor;

type Routes = fn(&mut ServiceConfig);

const VENDORS: [(&str, Routes); 5] = [
    (hypemarket::Hypemarket::NAME, hypemarket::routes),
    (redbooth::Redbooth::NAME, redbooth::routes),
    (capgo::Capgo::NAME, capgo::routes),
    (makerkit::Makerkit::NAME, makerkit::routes),
    (hyperclast::Hyperclast::NAME, hyperclast::routes),
];

/// The APIs that an operator has switched on.
#[derive(Clone)]
pub struct Selection(Vec<Routes>);

impl Selection {
    pub fn parse(list: &str) -> Result<Self, String> {
        let find = |name: &str| {
            let vendor = VENDORS.iter().find(|(known, _)| *known == name.trim());
            vendor.map(|(_, routes)| *routes).ok_or_else(|| {
                let names = VENDORS.map(|(name, _)| name).join(", ");
                format!("ORGDESK_COMPAT is all, none, or a comma-separated list of: {names}")
            })
        };
        match list.trim().to_lowercase().as_str() {
            "all" => Ok(Self(VENDORS.map(|(_, routes)| routes).into())),
            "none" => Ok(Self(Vec::new())),
            names => names.split(',').map(find).collect::<Result<_, _>>().map(Self),
        }
    }

    pub fn routes(&self, routes: &mut ServiceConfig) {
        self.0.iter().for_each(|add| add(routes));
    }
}
