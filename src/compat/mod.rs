//! APIs compatible with five other products. Each API maps onto the same domain operations.
//!
//! `docs/compatible/` documents each API and its intentional differences from the original.

mod capgo;
mod hypemarket;
mod hyperclast;
mod input;
mod makerkit;
mod pagination;
mod redbooth;
mod request;
mod unpaged;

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

/// The compatible APIs that are enabled.
#[derive(Clone)]
pub struct Selection(Vec<Routes>);

impl Selection {
    pub fn parse(list: &str) -> Result<Self, String> {
        let find = |name: &str| {
            let vendor = VENDORS.iter().find(|(known, _)| *known == name.trim());
            vendor.map(|(_, routes)| *routes).ok_or_else(|| {
                let names = VENDORS.map(|(name, _)| name).join(", ");
                format!("ORGDESK_COMPAT must be all, none, or a comma-separated list of: {names}")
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
