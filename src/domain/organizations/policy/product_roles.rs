//! The roles that all organizations share: the built-in roles and the product's.

use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use diesel::QueryResult;

use super::roles::{RoleDefinition, RoleKind};
use crate::db::Conn;
use crate::domain::core::role_document::RoleDocument;
use crate::domain::core::values::{AnyPermission, Permission, Role};

/// Low enough that every shared role sorts before the custom roles.
const FIRST_ID: i64 = -10_000;

static WITHOUT_DOCUMENT: LazyLock<Arc<SharedRoles>> =
    LazyLock::new(|| SharedRoles::new(RoleDocument::default()).into());
/// The version is a hash of the content, so a match is never out of date.
static LAST_LOADED: RwLock<Option<Arc<SharedRoles>>> = RwLock::new(None);

#[derive(Debug)]
pub struct SharedRoles {
    version: String,
    pub document: RoleDocument,
    /// The built-in roles in ascending order, and then the product's.
    pub definitions: Vec<RoleDefinition>,
    /// The declared permissions that every role has.
    pub inherited: Arc<[AnyPermission]>,
}

impl SharedRoles {
    pub fn without_document() -> Arc<Self> {
        WITHOUT_DOCUMENT.clone()
    }

    /// `version` was just read from the database, and is empty if there is no document.
    pub fn at_version(conn: &mut Conn, version: &str) -> QueryResult<Arc<Self>> {
        if version.is_empty() {
            return Ok(Self::without_document());
        }
        let cached = LAST_LOADED.read().unwrap_or_else(PoisonError::into_inner).clone();
        if let Some(cached) = cached.filter(|cached| cached.version == version) {
            return Ok(cached);
        }
        let loaded = Arc::new(Self::new(RoleDocument::load(conn)?));
        *LAST_LOADED.write().unwrap_or_else(PoisonError::into_inner) = Some(loaded.clone());
        Ok(loaded)
    }

    pub fn new(document: RoleDocument) -> Self {
        let inherited: Arc<[_]> = document.declared_permissions_of(Role::Member).into();
        let built_in =
            Role::BUILT_IN.into_iter().zip(["Member", "Admin", "Owner"]).map(|(key, name)| {
                let included =
                    Permission::ALL.iter().filter(|permission| permission.tier() <= key.tier());
                let permissions = included
                    .copied()
                    .map(AnyPermission::from)
                    .chain(document.declared_permissions_of(key));
                (RoleKind::BuiltIn, key, name.to_owned(), permissions.collect())
            });
        let product = (document.roles.iter())
            .map(|role| (RoleKind::Product, role.key, role.name.clone(), role.permissions.clone()));
        let define = |((kind, key, name, permissions), id)| RoleDefinition {
            id,
            kind,
            key,
            name,
            permissions,
            inherited: inherited.clone(),
        };
        let definitions = built_in.chain(product).zip(FIRST_ID..).map(define).collect();
        Self { version: document.version(), document, definitions, inherited }
    }
}
