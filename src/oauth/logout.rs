//! The end-session endpoint.

use actix_web::{HttpRequest, HttpResponse};

use super::browser;
use super::parameters::Parameters;
use crate::domain::Result;
use crate::domain::product::provider::logout::{self, LogoutRequest, Outcome};
use crate::web::body::Body;
use crate::web::{Fields, session};

pub const PATH: &str = "/oauth/logout";

pub async fn log_out(request: HttpRequest, body: Body) -> HttpResponse {
    (respond(&request, body).await)
        .unwrap_or_else(|error| browser::error_page("Can't sign you out", &error))
}

async fn respond(request: &HttpRequest, body: Body) -> Result<HttpResponse> {
    let parameters = Parameters::of(request, body)?;
    let logout = LogoutRequest {
        id_token_hint: parameters.optional("id_token_hint")?,
        client_id: parameters.optional("client_id")?,
        post_logout_redirect_uri: parameters.optional("post_logout_redirect_uri")?,
    };
    let (uri, mut query) = (logout.post_logout_redirect_uri.clone(), Fields::default());
    query.set("state", parameters.optional("state")?.unwrap_or_default());
    match browser::caller(request)?.run(move |call| logout::log_out(call, &logout)).await? {
        Outcome::SignedOut if browser::may_lack_cookie(request) => {
            Ok(browser::redirect(PATH, &parameters.0))
        }
        Outcome::SignedOut => {
            session::clear(request);
            Ok(match uri {
                Some(uri) => browser::redirect(&uri, &query),
                None => browser::redirect("/logout/done", &Fields::default()),
            })
        }
        Outcome::NeedsConfirmation { client_id } => {
            // The hint is left out, so that confirming ends only this browser's session.
            query.set("client_id", client_id.unwrap_or_default());
            query.set("post_logout_redirect_uri", uri.unwrap_or_default());
            let mut confirmation = Fields::default();
            confirmation.set("next", browser::with_query(PATH, &query));
            Ok(browser::redirect("/logout/confirm", &confirmation))
        }
    }
}
