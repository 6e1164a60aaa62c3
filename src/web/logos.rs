//! Serves stored logos.

use actix_web::HttpResponse;
use actix_web::http::header::{CACHE_CONTROL, CROSS_ORIGIN_RESOURCE_POLICY};
use actix_web::web::{Data, Path};

use super::assets::CACHE_IMMUTABLE;
use super::{Caller, Site, middleware};
use crate::domain::Error;
use crate::domain::organizations::logos;

pub async fn serve(site: Data<Site>, file: Path<String>) -> HttpResponse {
    match Caller::anonymous(&site).run(move |call| logos::fetch(call, &file)).await {
        Ok((media_type, bytes)) => HttpResponse::Ok()
            .content_type(media_type)
            .insert_header((CACHE_CONTROL, CACHE_IMMUTABLE))
            .insert_header((CROSS_ORIGIN_RESOURCE_POLICY, "cross-origin"))
            .body(bytes),
        Err(Error::NotFound(_)) => HttpResponse::NotFound().finish(),
        Err(error) => {
            middleware::log_failure(&error);
            HttpResponse::ServiceUnavailable().finish()
        }
    }
}
