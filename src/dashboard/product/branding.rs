//! Editing the brand and its logo.

use actix_web::HttpResponse;
use actix_web::web::Payload;
use askama::Template;

use crate::dashboard::page::confirmation::Confirmation;
use crate::dashboard::page::display;
use crate::dashboard::page::form::{Form, VERSION};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show_form};
use crate::dashboard::page::shell::Shell;
use crate::domain::Result;
use crate::domain::core::brand::{Brand, Section};
use crate::domain::product::branding::{self, BrandChanges};
use crate::web::Fields;
use crate::web::brand::icon_url;
use crate::web::uploads::Upload;

const PATH: &str = "/admin/branding";

#[derive(Template)]
#[template(path = "product/branding/edit.html")]
struct EditPage<'a> {
    shell: Shell,
    brand: Brand,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "product/branding/logo.html")]
struct LogoPage<'a> {
    shell: Shell,
    brand: Brand,
    form: &'a Form,
}

fn label(section: &Section) -> &'static str {
    match section {
        Section::Teams => "Teams",
        Section::Roles => "Roles",
        Section::Audit => "Audit log",
        Section::Security => "Security",
        Section::Webhooks => "Webhooks",
        Section::Resources => "Resources",
        Section::Plan => "Plan",
        Section::Directory => "Organization directory",
        Section::ApiKeys => "API keys",
        Section::Tokens => "API tokens and reference",
    }
}

pub async fn edit(request: PageRequest) -> HttpResponse {
    request.respond(|page| edit_page(page, page.form())).await
}

pub async fn update(request: PageRequest) -> HttpResponse {
    let update =
        |page: &mut Page, fields: Fields| match branding::update(page.call, Ok(changes(&fields))) {
            Ok(_) => redirect(PATH).with_notice("Branding saved."),
            Err(error) => edit_page(page, Form::rejected(fields, error)?),
        };
    request.submit(update).await
}

fn edit_page(page: &mut Page, form: Form) -> Result<PageResponse> {
    let brand = branding::get(page.call)?;
    let hidden = brand.hidden_sections.0.iter().map(|section| section.as_str());
    let form = &form.with_checked("hidden_sections", hidden).with_defaults([
        ("name", brand.name.as_deref().unwrap_or_default()),
        ("color", &brand.color.map(|color| color.to_string()).unwrap_or_default()),
        ("home_url", brand.home_url.as_deref().unwrap_or_default()),
        ("support_email", brand.support_email.as_deref().unwrap_or_default()),
        ("terms_url", brand.terms_url.as_deref().unwrap_or_default()),
        ("privacy_url", brand.privacy_url.as_deref().unwrap_or_default()),
        (VERSION, &brand.fingerprint()),
    ]);
    show_form(&EditPage { shell: page.shell()?, brand, form }, form)
}

fn changes(fields: &Fields) -> BrandChanges {
    let clearable = |name| fields.get_owned(name).map(Some);
    BrandChanges {
        name: clearable("name"),
        color: clearable("color"),
        home_url: clearable("home_url"),
        support_email: clearable("support_email"),
        terms_url: clearable("terms_url"),
        privacy_url: clearable("privacy_url"),
        hidden_sections: Some(fields.get_all("hidden_sections")),
        if_unchanged: fields.get_owned(VERSION),
    }
}

pub async fn edit_logo(request: PageRequest) -> HttpResponse {
    request.respond(|page| logo_page(page, &page.form())).await
}

pub async fn upload_logo(request: PageRequest, payload: Payload) -> HttpResponse {
    let upload = Upload::receive_brand_logo(&request.http, payload, &request.caller).await;
    let request = request.with_upload(&upload);
    let store = |page: &mut Page| match upload
        .and_then(|mut upload| branding::upload_logo(page.call, upload.take_file()?))
    {
        Ok(_) => redirect(PATH).with_notice("Logo saved."),
        Err(error) => logo_page(page, &Form::rejected(Fields::default(), error)?),
    };
    request.respond(store).await
}

fn logo_page(page: &mut Page, form: &Form) -> Result<PageResponse> {
    show_form(&LogoPage { brand: branding::get(page.call)?, shell: page.shell()?, form }, form)
}

pub async fn confirm_removal(request: PageRequest) -> HttpResponse {
    let confirm = |page: &mut Page| {
        branding::get(page.call)?;
        Confirmation::new(page, "Remove the logo?", "Remove logo")
            .with_cancel_url(PATH.into())
            .with_consequences([
                "The image will be deleted, and will disappear from emails that were already sent.",
            ])
            .show(page, None)
    };
    request.respond(confirm).await
}

pub async fn remove_logo(request: PageRequest) -> HttpResponse {
    let remove = |page: &mut Page| {
        branding::remove_logo(page.call)?;
        redirect(PATH).with_notice("Logo removed.")
    };
    request.respond(remove).await
}
