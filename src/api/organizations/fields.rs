//! The request bodies that set an organization's fields.

use serde::Deserialize;
use serde_json::Value;
use serde_with::rust::{double_option, unwrap_or_skip};
use utoipa::ToSchema;

use crate::domain::core::product_data::ProductDataChanges;
use crate::domain::core::values::{JsonObject, PublicId};
use crate::domain::organizations::administration::AdminChanges;
use crate::domain::organizations::{Changes, LogoChange, Privacy};

/// Defines a body with the organization's settings and any further fields. Serde can't reject
/// unknown fields in a struct that flattens another.
macro_rules! with_settings {
    ($(#[$doc:meta])* $name:ident { $($(#[$meta:meta])* $field:ident: Option<$type:ty>,)* }) => {
        $(#[$doc])*
        #[derive(Default, Deserialize, ToSchema)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            #[serde(with = "unwrap_or_skip")]
            #[schema(nullable = false, min_length = 1, max_length = 255)]
            name: Option<String>,
            /// Can contain lowercase letters (a to z), digits, hyphens and underscores. If omitted on
            /// creation, the slug is derived from the name.
            #[serde(with = "unwrap_or_skip")]
            #[schema(nullable = false, max_length = 64)]
            slug: Option<String>,
            #[serde(with = "double_option")]
            #[schema(value_type = Option<String>, max_length = 2000)]
            description: Option<Option<String>>,
            #[serde(with = "unwrap_or_skip")]
            #[schema(value_type = Privacy)]
            privacy: Option<String>,
            /// An HTTP or HTTPS URL.
            #[serde(with = "double_option")]
            #[schema(value_type = Option<String>, max_length = 2000)]
            website: Option<Option<String>>,
            #[serde(with = "double_option")]
            #[schema(value_type = Option<String>, max_length = 253)]
            domain: Option<Option<String>>,
            #[serde(with = "double_option")]
            #[schema(value_type = Option<String>, max_length = 254)]
            management_email: Option<Option<String>>,
            /// An HTTP or HTTPS URL. Replaces any uploaded logo. The server never fetches this URL.
            #[serde(with = "double_option")]
            #[schema(value_type = Option<String>, max_length = 2000)]
            logo_url: Option<Option<String>>,
            /// Replaces the entire existing object.
            #[serde(with = "unwrap_or_skip")]
            #[schema(value_type = Option<JsonObject>)]
            metadata: Option<Value>,
            /// Replaces the entire existing object.
            #[serde(with = "unwrap_or_skip")]
            #[schema(value_type = Option<JsonObject>)]
            settings: Option<Value>,
            /// Only owners can change this setting.
            #[serde(with = "unwrap_or_skip")]
            #[schema(nullable = false)]
            members_can_invite: Option<bool>,
            /// Only owners can change this setting.
            #[serde(with = "unwrap_or_skip")]
            #[schema(nullable = false)]
            members_can_remove_members: Option<bool>,
            $($(#[$meta])* $field: Option<$type>,)*
        }

        impl $name {
            /// Also returns the further fields.
            #[allow(clippy::type_complexity, reason = "callers destructure the tuple")]
            fn split(self) -> (Changes, ($(Option<$type>,)*)) {
                let changes = Changes {
                    name: self.name,
                    slug: self.slug,
                    description: self.description,
                    privacy: self.privacy,
                    website: self.website,
                    domain: self.domain,
                    management_email: self.management_email,
                    metadata: self.metadata,
                    settings: self.settings,
                    members_can_invite: self.members_can_invite,
                    members_can_remove_members: self.members_can_remove_members,
                    logo: self.logo_url.map(LogoChange::to_link),
                };
                (changes, ($(self.$field,)*))
            }
        }
    };
}

with_settings! {
    /// The fields to set. Pass null to clear a field. `name` is required when creating an organization.
    OrganizationFields {}
}

with_settings! {
    /// The fields to set. Pass null to clear a field. `name` and `owner_id` are required when creating
    /// an organization.
    AdminOrganizationFields {
        /// The first owner's user ID. Applies only when the organization is created.
        #[schema(value_type = Option<PublicId>)]
        owner_id: Option<String>,
        /// The organization's ID in your product. It must be unique.
        #[serde(with = "double_option")]
        #[schema(value_type = Option<String>, max_length = 255)]
        external_id: Option<Option<String>>,
        /// Your product's own data, which customers never see. Replaces the entire existing object.
        #[serde(with = "unwrap_or_skip")]
        #[schema(value_type = Option<JsonObject>)]
        private_metadata: Option<Value>,
        /// While an organization is suspended, every permission check is denied, and its members and
        /// API keys have no access. Owners can still export it.
        #[serde(with = "unwrap_or_skip")]
        #[schema(nullable = false)]
        suspended: Option<bool>,
        /// Shown to the organization's members. It is cleared when the suspension is lifted.
        #[serde(with = "double_option")]
        #[schema(value_type = Option<String>, max_length = 2000)]
        suspension_reason: Option<Option<String>>,
    }
}

impl From<OrganizationFields> for Changes {
    fn from(fields: OrganizationFields) -> Self {
        fields.split().0
    }
}

impl From<AdminOrganizationFields> for AdminChanges {
    fn from(fields: AdminOrganizationFields) -> Self {
        let (settings, (owner_id, external_id, private_metadata, suspended, suspension_reason)) =
            fields.split();
        let product_data = ProductDataChanges { external_id, private_metadata, if_unchanged: None };
        Self { settings, product_data, owner_id, suspended, suspension_reason }
    }
}
