//! The product's roles: `/admin/roles`.

use actix_web::{HttpResponse, get, put};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::domain::core::values::PublicId;
use crate::domain::product::roles::{
    self, BuiltInInput, DocumentInput, PermissionInput, RoleInput,
};
use crate::domain::{AnyPermission, Call, Role};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes.service(get_product_roles).service(set_product_roles);
}

/// The roles and permissions that every organization has.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProductRoles {
    #[schema(max_items = 200)]
    permissions: Vec<DeclaredPermission>,
    #[schema(max_items = 100)]
    roles: Vec<ProductRole>,
    built_in: BuiltInPermissions,
    /// For each role that you remove while it is in use, the key of the role that takes its place.
    /// Never returned.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    #[schema(value_type = std::collections::HashMap<String, Role>)]
    replacements: IndexMap<String, String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DeclaredPermission {
    #[schema(value_type = AnyPermission)]
    key: String,
    /// Shown to customers next to the permission.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(max_length = 255)]
    description: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ProductRole {
    #[schema(value_type = Role)]
    key: String,
    /// Defaults to the key.
    #[schema(max_length = 255)]
    name: Option<String>,
    /// Declared and built-in permissions, in addition to those of `member`.
    #[serde(default)]
    #[schema(value_type = Vec<AnyPermission>, max_items = 200)]
    permissions: Vec<String>,
}

/// The declared permissions of the built-in roles. Owners have all of them.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BuiltInPermissions {
    /// Every other role includes these.
    #[schema(value_type = Vec<AnyPermission>, max_items = 200)]
    member: Vec<String>,
    #[schema(value_type = Vec<AnyPermission>, max_items = 200)]
    admin: Vec<String>,
}

/// The new document, and what it changes.
#[derive(Serialize, ToSchema)]
pub struct ProductRolesResult {
    permissions: Vec<DeclaredPermission>,
    roles: Vec<ProductRole>,
    built_in: BuiltInPermissions,
    dry_run: bool,
    /// One sentence for each difference. The wording may change.
    changes: Vec<String>,
    /// For example, the roles that admins can't assign. The wording may change.
    warnings: Vec<String>,
    /// The first 100 custom roles that have the key of a product role, and keep their own
    /// permissions. Only a dry run lists them.
    conflicts: Vec<CustomRoleConflict>,
}

#[derive(Serialize, ToSchema)]
pub struct CustomRoleConflict {
    key: Role,
    organization_id: PublicId,
    organization_slug: String,
    organization_name: String,
}

impl From<roles::RoleDocument> for ProductRoles {
    fn from(document: roles::RoleDocument) -> Self {
        let DocumentInput {
            permissions,
            roles,
            built_in: BuiltInInput { member, admin },
            replacements,
            ..
        } = document.into();
        Self {
            permissions: permissions
                .into_iter()
                .map(|PermissionInput { key, description }| DeclaredPermission { key, description })
                .collect(),
            roles: roles
                .into_iter()
                .map(|RoleInput { key, name, permissions }| ProductRole { key, name, permissions })
                .collect(),
            built_in: BuiltInPermissions { member, admin },
            replacements,
        }
    }
}

impl From<ProductRoles> for DocumentInput {
    fn from(ProductRoles { permissions, roles, built_in, replacements }: ProductRoles) -> Self {
        Self {
            permissions: permissions
                .into_iter()
                .map(|DeclaredPermission { key, description }| PermissionInput { key, description })
                .collect(),
            roles: roles
                .into_iter()
                .map(|ProductRole { key, name, permissions }| RoleInput { key, name, permissions })
                .collect(),
            built_in: BuiltInInput { member: built_in.member, admin: built_in.admin },
            replacements,
            if_unchanged: None,
        }
    }
}

impl From<roles::CustomRoleConflict> for CustomRoleConflict {
    fn from(conflict: roles::CustomRoleConflict) -> Self {
        let roles::CustomRoleConflict {
            key,
            organization_id,
            organization_slug,
            organization_name,
        } = conflict;
        Self { key, organization_id, organization_slug, organization_name }
    }
}

/// Get the product's roles
#[utoipa::path(tag = "Product roles", responses((status = 200, body = ProductRoles)))]
#[get("/admin/roles")]
async fn get_product_roles(request: Request) -> HttpResponse {
    request.respond(|call| Reply::json(&ProductRoles::from(roles::get(call)?))).await
}

/// Set the product's roles
///
/// Replaces the whole document for every organization. Removing a role that is in use needs
/// an entry in `replacements`. Otherwise, the API returns a 409 `role_in_use` error.
#[utoipa::path(tag = "Product roles", request_body = ProductRoles, params(
    ("dry_run" = Option<bool>, Query, description = "Report what would change, and change nothing."),
), responses((status = 200, body = ProductRolesResult)))]
#[put("/admin/roles")]
async fn set_product_roles(request: Request, body: Body) -> HttpResponse {
    let query = request.query();
    // A misspelled `dry_run` must not apply the change.
    let dry_run = query.allow_only(&["dry_run"]).and_then(|()| query.flag("dry_run"));
    let input = dry_run.clone().and(body.json::<ProductRoles>().map(Into::into));
    let set = move |call: &mut Call| {
        let dry_run = dry_run.unwrap_or(true);
        let report = if dry_run { roles::dry_run(call, input) } else { roles::set(call, input) }?;
        let ProductRoles { permissions, roles, built_in, .. } = report.document.into();
        let (changes, warnings) = (report.changes, report.warnings);
        let conflicts = report.conflicts.into_iter().map(Into::into).collect();
        Reply::json(&ProductRolesResult {
            permissions,
            roles,
            built_in,
            dry_run,
            changes,
            warnings,
            conflicts,
        })
    };
    request.respond(set).await
}
