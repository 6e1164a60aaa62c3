//! APIs compatible with five other products. Each API maps onto the same domain operations.
//!
//! `docs/compatible/` documents each API and its intentional differences from the original.

mod capgo;
mod hypemarket;
mod hyperclast;
mod input;
mod makerkit;
mod messages;
mod pagination;
mod redbooth;
mod request;
mod unpaged;

use actix_web::web::ServiceConfig;

use crate::config::CompatibleApi;

pub fn routes(routes: &mut ServiceConfig, enabled: &[CompatibleApi]) {
    for api in enabled {
        match api {
            CompatibleApi::Hypemarket => hypemarket::routes(routes),
            CompatibleApi::Redbooth => redbooth::routes(routes),
            CompatibleApi::Capgo => capgo::routes(routes),
            CompatibleApi::Makerkit => makerkit::routes(routes),
            CompatibleApi::Hyperclast => hyperclast::routes(routes),
        }
    }
}
