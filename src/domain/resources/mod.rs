//! What the host product keeps for an organization, recorded so that limits and deletion rules hold.

mod change;
mod find;

use diesel::prelude::*;
use serde_json::{Value, json};

use super::audit::Target;
use super::values::keyword::keyword_enum;
use super::values::{PublicId, Timestamp};
use crate::db::schema::resources;

pub use change::{NewResource, register, remove};
pub(super) use find::{blocking, count_by_kind};
pub use find::{get, kinds, list};

/// The kind that a plan's project limit counts.
const PROJECT: &str = "project";

keyword_enum! {
    /// What deleting the organization does: take the resource along, or be refused.
    OnDelete {
        Cascade = "cascade",
        Block = "block",
    }
}

impl OnDelete {
    fn usual_for(kind: &str) -> Self {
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

    /// The fields that events report.
    fn audited(&self) -> Value {
        json!({
            "kind": self.kind,
            "external_id": self.external_id,
            "name": self.name,
            "on_delete": self.on_delete,
        })
    }
}
