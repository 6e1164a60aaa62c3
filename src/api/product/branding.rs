//! The product's brand: `/admin/branding`.

use actix_web::web::Payload;
use actix_web::{HttpResponse, delete, get, patch, put};
use serde::{Deserialize, Serialize};
use serde_with::rust::double_option;
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::domain::core::brand::{Brand, Section};
use crate::domain::product::branding::{self, BrandChanges};
use crate::domain::{Call, Result};
use crate::web::body::Body;
use crate::web::uploads::Upload;

pub fn routes(routes: &mut Routes) {
    routes
        .service(get_branding)
        .service(update_branding)
        .service(upload_brand_logo)
        .service(delete_brand_logo);
}

#[derive(Serialize, ToSchema)]
pub struct Branding {
    name: Option<String>,
    color: Option<String>,
    home_url: Option<String>,
    support_email: Option<String>,
    terms_url: Option<String>,
    privacy_url: Option<String>,
    hidden_sections: Vec<Section>,
    logo_url: Option<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BrandingChanges {
    /// Replaces "orgdesk" on pages, in emails and in authenticator apps.
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>, max_length = 60)]
    name: Option<Option<String>>,
    /// A hexadecimal color, such as `#0a7d55`. It is adjusted where needed to stay readable.
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>)]
    color: Option<Option<String>>,
    /// Where "Back to" links lead, and where new members land.
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>, max_length = 2000)]
    home_url: Option<Option<String>>,
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>, max_length = 254)]
    support_email: Option<Option<String>>,
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>, max_length = 2000)]
    terms_url: Option<Option<String>>,
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>, max_length = 2000)]
    privacy_url: Option<Option<String>>,
    /// Removes these sections from the dashboard's navigation. Permissions don't change.
    #[serde(with = "double_option")]
    #[schema(value_type = Option<Vec<Section>>)]
    hidden_sections: Option<Option<Vec<String>>>,
}

fn reply(brand: Brand, call: &Call) -> Result<Reply> {
    Reply::json(&Branding {
        logo_url: brand.logo_url(&call.rules().public_url),
        name: brand.name,
        color: brand.color.map(|color| color.to_string()),
        home_url: brand.home_url,
        support_email: brand.support_email,
        terms_url: brand.terms_url,
        privacy_url: brand.privacy_url,
        hidden_sections: brand.hidden_sections.0,
    })
}

/// Get the branding
#[utoipa::path(tag = "Branding", responses((status = 200, body = Branding)))]
#[get("/admin/branding")]
async fn get_branding(request: Request) -> HttpResponse {
    request.respond(|call| reply(branding::get(call)?, call)).await
}

/// Update the branding
#[utoipa::path(tag = "Branding", request_body = BrandingChanges, responses((status = 200, body = Branding)))]
#[patch("/admin/branding")]
async fn update_branding(request: Request, body: Body) -> HttpResponse {
    let changes = body.json().map(|changes: BrandingChanges| BrandChanges {
        name: changes.name,
        color: changes.color,
        home_url: changes.home_url,
        support_email: changes.support_email,
        terms_url: changes.terms_url,
        privacy_url: changes.privacy_url,
        hidden_sections: changes.hidden_sections.map(Option::unwrap_or_default),
        if_unchanged: None,
    });
    request.respond(|call| reply(branding::update(call, changes)?, call)).await
}

/// Upload the brand's logo
///
/// Accepts the same files as an organization's logo. The logo is also used as the favicon.
#[utoipa::path(tag = "Branding", responses((status = 200, body = Branding)))]
#[put("/admin/branding/logo")]
async fn upload_brand_logo(request: Request, payload: Payload) -> HttpResponse {
    let upload = Upload::receive_brand_logo(&request.http, payload, &request.caller).await;
    request.respond(|call| reply(branding::upload_logo(call, upload?.take_file()?)?, call)).await
}

/// Delete the brand's logo
#[utoipa::path(tag = "Branding", responses((status = 204)))]
#[delete("/admin/branding/logo")]
async fn delete_brand_logo(request: Request) -> HttpResponse {
    request.respond(|call| branding::remove_logo(call).and(Reply::no_content())).await
}
