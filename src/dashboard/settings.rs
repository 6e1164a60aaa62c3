//! An organization's settings and logo.

use actix_web::HttpResponse;
use actix_web::web::{Path, Payload};
use askama::Template;
use serde_json::Value;

use super::answer::{Answer, Redirect, redirect, show, show_form};
use super::display::{self, path_of};
use super::form::{self, Form, VERSION, switch_value};
use super::shell::Shell;
use super::visit::{Screen, Visit};
use crate::domain::organizations::{
    self, Changes, LogoChange, Organization, OrganizationRef, Precondition,
};
use crate::domain::values::JsonObject;
use crate::domain::{Access, Error, Permission, Result, Submitted, logos};
use crate::web::Fields;
use crate::web::body::Body;
use crate::web::uploads::{self, Upload};

#[derive(Template)]
#[template(path = "settings/edit.html")]
struct SettingsPage<'a> {
    shell: Shell,
    access: Access,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "settings/purge_logo.html")]
struct PurgePage {
    shell: Shell,
    organization: Organization,
}

pub async fn edit(visit: Visit, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    visit.answer(move |screen| settings_page(screen, &organization, Form::default())).await
}

pub async fn update(visit: Visit, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let update = move |screen: &mut Screen, fields: Fields| {
        let precondition = form::version(&fields).map_or(Precondition::None, Precondition::Version);
        match organizations::update(screen.call, &organization, changes(&fields), &precondition) {
            Ok(access) => back_to_settings(&access).saying("Settings saved."),
            Err(error) => settings_page(screen, &organization, Form::refused(fields, error)?),
        }
    };
    visit.submit(body, update).await
}

pub async fn upload_logo(visit: Visit, slug: Path<String>, payload: Payload) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let upload =
        Upload::receive_for(&visit.http, payload, &visit.caller, &organization, &uploads::LOGO)
            .await;
    let store = move |screen: &mut Screen| match upload
        .and_then(|upload| upload.store_as_logo(screen.call, &organization, &Precondition::None))
    {
        Ok(access) => back_to_settings(&access).saying("Logo saved."),
        Err(error) => {
            settings_page(screen, &organization, Form::refused(Fields::default(), error)?)
        }
    };
    visit.answer(store).await
}

pub async fn confirm_purge(visit: Visit, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let confirm = move |screen: &mut Screen| {
        let access =
            organizations::authorize(screen.call, &organization, Permission::UpdateOrganization)?;
        show(&PurgePage {
            shell: screen.shell()?.within(&access),
            organization: access.organization,
        })
    };
    visit.answer(confirm).await
}

pub async fn purge_logo(visit: Visit, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let purge = move |screen: &mut Screen| {
        back_to_settings(&logos::purge(screen.call, &organization, &Precondition::None)?)
            .saying("Logo purged.")
    };
    visit.answer(purge).await
}

pub fn back_to_settings(access: &Access) -> Redirect {
    redirect(format!("{}/settings", path_of(&access.organization)))
}

/// The page has several forms, and each changes only the fields that it holds.
pub fn changes(fields: &Fields) -> Submitted<Changes> {
    let clearable = |name| fields.owned(name).map(Some);
    Ok(Changes {
        name: fields.owned("name"),
        slug: fields.owned("slug"),
        description: clearable("description"),
        privacy: fields.owned("privacy"),
        website: clearable("website"),
        domain: clearable("domain"),
        management_email: clearable("management_email"),
        // Left blank beside an upload, the field must not purge it.
        logo: fields.owned("logo_url").filter(|url| !url.trim().is_empty()).map(LogoChange::Link),
        metadata: json(fields, "metadata")?,
        settings: json(fields, "settings")?,
        members_can_invite: form::switch(fields, "members_can_invite"),
        members_can_remove_members: form::switch(fields, "members_can_remove_members"),
    })
}

fn json(fields: &Fields, name: &str) -> Submitted<Option<Value>> {
    let parse = |text: &str| {
        if text.trim().is_empty() { Ok(Value::Null) } else { serde_json::from_str(text) }
    };
    (fields.get(name).map(parse).transpose())
        .map_err(|error| Error::invalid(name, format!("This is not valid JSON: {error}.")))
}

fn settings_page(
    screen: &mut Screen,
    organization: &OrganizationRef,
    form: Form,
) -> Result<Answer> {
    let access =
        organizations::authorize(screen.call, organization, Permission::UpdateOrganization)?;
    let stored = &access.organization;
    let indented = |object: &JsonObject| format!("{:#}", Value::Object(object.to_map()));
    let form = &form.over([
        ("name", &stored.name),
        ("slug", &stored.slug),
        ("description", stored.description.as_deref().unwrap_or_default()),
        ("privacy", stored.privacy.as_str()),
        ("website", stored.website.as_deref().unwrap_or_default()),
        ("domain", stored.domain.as_deref().unwrap_or_default()),
        ("management_email", stored.management_email.as_deref().unwrap_or_default()),
        ("logo_url", stored.logo_link.as_deref().unwrap_or_default()),
        ("metadata", &indented(&stored.metadata)),
        ("settings", &indented(&stored.settings)),
        ("members_can_invite", switch_value(stored.members_can_invite)),
        ("members_can_remove_members", switch_value(stored.members_can_remove_members)),
        (VERSION, &stored.version.to_string()),
    ]);
    show_form(&SettingsPage { shell: screen.shell()?.within(&access), access, form }, form)
}
