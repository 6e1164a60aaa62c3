//! The two probes for load balancers and supervisors.

use actix_web::HttpResponse;
use actix_web::http::header::ContentType;
use actix_web::web::Data;

use super::{Caller, Site, edge};

pub async fn alive() -> HttpResponse {
    HttpResponse::Ok().content_type(ContentType::plaintext()).body("ok\n")
}

pub async fn ready(site: Data<Site>) -> HttpResponse {
    let installation = site.installation.clone();
    match Caller::nobody(&site).run(move |_| installation.check_database()).await {
        Ok(()) => alive().await,
        Err(failure) => {
            edge::log_failure(&failure);
            HttpResponse::ServiceUnavailable()
                .content_type(ContentType::plaintext())
                .body("the database doesn't answer\n")
        }
    }
}
