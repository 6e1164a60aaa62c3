//! The two probes for load balancers and supervisors.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::header::ContentType;
use actix_web::rt::time::timeout;
use actix_web::web::Data;

use super::{Caller, Site, edge};
use crate::domain::Error;

const PATIENCE: Duration = Duration::from_secs(3);

pub async fn alive() -> HttpResponse {
    HttpResponse::Ok().content_type(ContentType::plaintext()).body("ok\n")
}

pub async fn ready(site: Data<Site>) -> HttpResponse {
    let installation = site.installation.clone();
    let caller = Caller::nobody(&site);
    let checked = timeout(PATIENCE, caller.run(move |_| installation.check_database())).await;
    match checked.unwrap_or_else(|late| Err(Error::Unavailable(late.into()))) {
        Ok(()) => alive().await,
        Err(failure) => {
            edge::log_failure(&failure);
            HttpResponse::ServiceUnavailable()
                .content_type(ContentType::plaintext())
                .body("the database doesn't answer\n")
        }
    }
}
