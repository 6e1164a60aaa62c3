//! The OpenID provider's endpoints. The pages that a user passes through are in the dashboard.

mod authorize;
mod browser;
mod client_auth;
mod discovery;
mod json;
mod logout;
mod parameters;
mod tokens;

use actix_web::middleware::from_fn;
use actix_web::web::{ServiceConfig, resource, scope};

use crate::web::{Site, cors, session};

/// These routes have no origin check, because applications on other sites call them by design.
pub fn routes(routes: &mut ServiceConfig, site: &Site) {
    let for_browsers = |path| resource(path).wrap(session::middleware(site));
    let for_applications = scope("/oauth")
        .service(resource("/token").post(tokens::issue))
        .service(resource("/userinfo").get(tokens::userinfo).post(tokens::userinfo))
        .service(resource("/introspect").post(tokens::introspect))
        .service(resource("/revoke").post(tokens::revoke))
        .service(resource("/jwks").get(discovery::keys))
        .wrap(from_fn(cors::with_any_credentials));
    routes
        .service(
            resource([
                "/.well-known/openid-configuration",
                "/.well-known/oauth-authorization-server",
            ])
            .get(discovery::metadata),
        )
        .service(for_browsers(authorize::PATH).get(authorize::authorize).post(authorize::authorize))
        .service(for_browsers(logout::PATH).get(logout::log_out).post(logout::log_out))
        .service(for_applications);
}
