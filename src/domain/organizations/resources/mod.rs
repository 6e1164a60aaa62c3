//! Resources that the host product registers for an organization, so that plan limits and deletion
//! rules can be enforced.

mod change;
mod find;

use diesel::prelude::*;
use serde_json::{Value, json};

use crate::db::schema::resources;
use crate::domain::core::audit::Target;
use crate::domain::core::values::keyword::keyword_enum;
use crate::domain::core::values::{PublicId, Timestamp};

pub use change::{NewResource, register, remove};
pub(in crate::domain) use find::{blocking, count_by_kind};
pub use find::{get, kinds, list};

/// The kind that counts toward a plan's project limit.
const PROJECT: &str = "project";

keyword_enum! {
    /// Whether the resource is deleted with its organization or blocks the deletion.
    OnDelete {
        Cascade = "cascade",
        Block = "block",
    }
}

impl OnDelete {
    fn default_for(kind: &str) -> Self {
        if matches!(kind, PROJECT | "page" | "app" | "bundle") {
            Self::Cascade
        } else {
            Self::Block
        }
    }
}

#[derive(Clone, Debug, Queryable, Selectable)]
#[diesel(table_name = resources)]
pub struct Resource {
    id: i64,
    pub uuid: PublicId,
    pub kind: String,
    pub external_id: Option<String>,
    pub name: String,
    name_key: String,
    pub on_delete: OnDelete,
    pub created_at: Timestamp,
}

impl Resource {
    fn target(&self) -> Target {
        Target { kind: "resource", id: self.uuid.clone(), label: self.name.clone() }
    }

    /// The fields recorded in audit events.
    fn audited(&self) -> Value {
        json!({
            "kind": self.kind,
            "external_id": self.external_id,
            "name": self.name,
            "on_delete": self.on_delete,
        })
    }
}
