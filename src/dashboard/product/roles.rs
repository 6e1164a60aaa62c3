//! Editing the product's roles and permissions. Each form changes one part of the document.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use crate::dashboard::page::confirmation::{self, Confirmation};
use crate::dashboard::page::display;
use crate::dashboard::page::form::{self, Form, VERSION};
use crate::dashboard::page::permission_choices::{self, PermissionChoices};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show, show_form};
use crate::dashboard::page::shell::Shell;
use crate::domain::organizations::Roles;
use crate::domain::product::roles::{self, DocumentInput, PermissionInput, RoleInput, Usage};
use crate::domain::{AnyPermission, Entity, Error, FieldError, Result, Role, RoleDefinition};
use crate::web::Fields;

pub const LIST_PATH: &str = "/admin/roles";
const NOT_FOUND: Error = Error::NotFound(Entity::Role);
const MAX_LISTED_CONFLICTS: usize = 10;

#[derive(Template)]
#[template(path = "product/roles/list.html")]
struct ListPage {
    shell: Shell,
    roles: Roles,
    warnings: Vec<String>,
}

#[derive(Template)]
#[template(path = "product/roles/edit.html")]
struct EditPage<'a> {
    shell: Shell,
    /// `None` when creating a role.
    role: Option<RoleDefinition>,
    /// Empty for a built-in role.
    built_in: PermissionChoices,
    declared: PermissionChoices,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "product/roles/delete.html")]
struct DeletePage<'a> {
    shell: Shell,
    roles: Roles,
    role: RoleDefinition,
    usage: Usage,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "product/roles/permissions.html")]
struct PermissionsPage<'a> {
    shell: Shell,
    form: &'a Form,
}

pub async fn list(request: PageRequest) -> HttpResponse {
    let list = |page: &mut Page| {
        let document = roles::get(page.call)?;
        show(&ListPage {
            shell: page.shell()?,
            warnings: roles::warnings(&document),
            roles: document.into(),
        })
    };
    request.respond(list).await
}

pub async fn new(request: PageRequest) -> HttpResponse {
    request.respond(|page| edit_page(page, None, page.form())).await
}

pub async fn create(request: PageRequest) -> HttpResponse {
    let create = |page: &mut Page, fields: Fields| {
        let mut input = current(page, &fields)?;
        input.roles.push(role_input(fields.text("key"), &fields));
        save(page, &fields, input)
            .or_else(|error| edit_page(page, None, Form::rejected(fields, error)?))
    };
    request.submit(create).await
}

pub async fn edit(request: PageRequest, key: Path<String>) -> HttpResponse {
    request.respond(move |page| edit_page(page, Some(&key), page.form())).await
}

pub async fn update(request: PageRequest, key: Path<String>) -> HttpResponse {
    let update = move |page: &mut Page, fields: Fields| {
        let (mut input, edited) = (current(page, &fields)?, role_input(key.to_string(), &fields));
        match Role::parse_built_in(&key) {
            Ok(Role::Member) => input.built_in.member = edited.permissions,
            Ok(Role::Admin) => input.built_in.admin = edited.permissions,
            _ => *input.roles.iter_mut().find(|role| role.key == *key).ok_or(NOT_FOUND)? = edited,
        }
        save(page, &fields, input)
            .or_else(|error| edit_page(page, Some(&key), Form::rejected(fields, error)?))
    };
    request.submit(update).await
}

fn edit_page(page: &mut Page, key: Option<&str>, mut form: Form) -> Result<PageResponse> {
    let roles = Roles::from(roles::get(page.call)?);
    let role = key.map(|key| find(&roles, key)).transpose()?;
    if let Some(role) = &role {
        let document = roles.document();
        let own = match role.key {
            Role::Member => &document.built_in.member,
            Role::Admin => &document.built_in.admin,
            _ => &role.permissions,
        };
        form = (form
            .with_checked(permission_choices::FIELD, own.iter().map(AnyPermission::as_str)))
        .with_defaults([("name", &role.name), (VERSION, &document.version())]);
    }
    let (form, key) = (&form, role.as_ref().map(|role| role.key));
    let selectable = permission_choices::built_in_for_roles()
        .filter(|_| !key.is_some_and(|key| key.is_built_in()));
    let declared = PermissionChoices::new(&roles, form, permission_choices::of_product(&roles));
    let template = EditPage {
        shell: page.shell()?,
        built_in: PermissionChoices::new(&roles, form, selectable),
        declared: if key == Some(Role::Member) { declared } else { declared.for_role(&roles) },
        role,
        form,
    };
    show_form(&template, form)
}

pub async fn confirm_deletion(request: PageRequest, key: Path<String>) -> HttpResponse {
    request.respond(move |page| delete_page(page, &key, page.form())).await
}

pub async fn delete(request: PageRequest, key: Path<String>) -> HttpResponse {
    let delete = move |page: &mut Page, fields: Fields| {
        let mut input = current(page, &fields)?;
        let index = input.roles.iter().position(|role| role.key == *key).ok_or(NOT_FOUND)?;
        let removed = input.roles.remove(index).key;
        input.replacements.extend(fields.get_owned("replacement").map(|new| (removed, new)));
        match roles::set(page.call, Ok(input)) {
            Ok(_) => redirect(LIST_PATH).with_notice("Role deleted."),
            Err(error) => delete_page(page, &key, Form::rejected(fields, error)?),
        }
    };
    request.submit(delete).await
}

fn delete_page(page: &mut Page, key: &str, form: Form) -> Result<PageResponse> {
    let roles = Roles::from(roles::get(page.call)?);
    let role = find(&roles, key).ok().filter(|role| !role.key.is_built_in()).ok_or(NOT_FOUND)?;
    let form = &form
        .with_errors_on("replacement", "replacements")
        .with_defaults([("replacement", "member")]);
    show_form(
        &DeletePage {
            shell: page.shell()?,
            usage: roles::usage(page.call, role.key)?,
            roles,
            role,
            form,
        },
        form,
    )
}

pub async fn edit_permissions(request: PageRequest) -> HttpResponse {
    request.respond(|page| permissions_page(page, page.form())).await
}

pub async fn update_permissions(request: PageRequest) -> HttpResponse {
    let update = |page: &mut Page, fields: Fields| {
        let declaration = |line: String| {
            let (key, description) = line.split_once(char::is_whitespace).unwrap_or((&line, ""));
            PermissionInput { key: key.into(), description: Some(description.into()) }
        };
        let permissions: Vec<_> =
            form::lines(&fields.text("permissions")).into_iter().map(declaration).collect();
        let mut input = current(page, &fields)?;
        // A permission that is no longer declared is taken from the roles that have it.
        let is_removed = |key: &String| {
            input.permissions.iter().any(|old| old.key == *key)
                && permissions.iter().all(|new| new.key != *key)
        };
        let lists = input.roles.iter_mut().map(|role| &mut role.permissions);
        lists
            .chain([&mut input.built_in.member, &mut input.built_in.admin])
            .for_each(|list| list.retain(|key| !is_removed(key)));
        save(page, &fields, DocumentInput { permissions, ..input })
            .or_else(|error| permissions_page(page, Form::rejected(fields, error)?))
    };
    request.submit(update).await
}

fn permissions_page(page: &mut Page, form: Form) -> Result<PageResponse> {
    let document = roles::get(page.call)?;
    let lines = document.permissions.iter().map(|declared| match &declared.description {
        Some(description) => format!("{} {description}", declared.key),
        None => declared.key.to_string(),
    });
    let form = &form.with_defaults([
        ("permissions", &Vec::from_iter(lines).join("\n")),
        (VERSION, &document.version()),
    ]);
    show_form(&PermissionsPage { shell: page.shell()?, form }, form)
}

/// The stored document, which is saved only if it is still the one that the form showed.
fn current(page: &mut Page, fields: &Fields) -> Result<DocumentInput> {
    let stored = DocumentInput::from(roles::get(page.call)?);
    Ok(DocumentInput { if_unchanged: fields.get_owned(VERSION).or(stored.if_unchanged), ..stored })
}

fn role_input(key: String, fields: &Fields) -> RoleInput {
    RoleInput {
        key,
        name: fields.get_owned("name"),
        permissions: fields.get_all(permission_choices::FIELD),
    }
}

fn find(roles: &Roles, key: &str) -> Result<RoleDefinition> {
    roles
        .all()
        .find(|role| role.key.as_str() == key && role.key != Role::Owner)
        .cloned()
        .ok_or(NOT_FOUND)
}

/// Shows the dry run first, since the change applies to every organization.
fn save(page: &mut Page, fields: &Fields, input: DocumentInput) -> Result<PageResponse> {
    if confirmation::is_pending(fields) {
        let report = roles::dry_run(page.call, Ok(input.clone())).map_err(on_form_fields)?;
        let conflicts = (report.conflicts.iter().take(MAX_LISTED_CONFLICTS)).map(|conflict| {
            format!(
                "{} has its own role {}.",
                display::shortened(&conflict.organization_name),
                conflict.key
            )
        });
        if !report.changes.is_empty() {
            return Confirmation::new(page, "Apply this to every organization?", "Apply changes")
                .with_submitted(fields)
                .with_consequences(
                    report.changes.into_iter().chain(report.warnings).chain(conflicts),
                )
                .show(page, None);
        }
    }
    roles::set(page.call, Ok(input)).map_err(on_form_fields)?;
    redirect(LIST_PATH).with_notice("Roles saved.")
}

/// Renames the document's fields, such as `roles[2].name`, to the form's.
fn on_form_fields(error: Error) -> Error {
    let Error::Invalid(errors) = error else { return error };
    let rename = |error: FieldError| {
        let field = match error.field.rsplit('.').next() {
            _ if error.field.starts_with("permissions") => "permissions",
            Some("name") => "name",
            Some("key" | "roles") => "key",
            _ => permission_choices::FIELD,
        };
        FieldError::new(field, error.message)
    };
    Error::Invalid(errors.into_iter().map(rename).collect())
}
