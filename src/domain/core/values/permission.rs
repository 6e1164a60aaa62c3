//! Permissions: the built-in ones that guard orgdesk's operations, and the host product's own.
//!
//! The host product is the application that uses orgdesk to manage its organizations.

use std::fmt;

use diesel::deserialize::FromSqlRow;
use serde::{Deserialize, Serialize, Serializer};
use strum::{EnumString, IntoStaticStr, VariantArray};

use super::parse::excerpt;
use super::{Parsed, column};

/// The lowest built-in role that has a built-in permission.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    Members,
    Admins,
    Owners,
    /// Can't be added to a custom role, because it would allow privilege escalation.
    OwnersOnly,
}

/// Defines [`Permission`] from a table, so that a variant with a missing value fails to compile.
macro_rules! permissions {
    ($($variant:ident = $name:literal, $tier:ident, $description:literal;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantArray)]
        pub enum Permission {
            $(#[strum(serialize = $name)] $variant),+
        }

        impl Permission {
            pub const ALL: &[Self] = Self::VARIANTS;

            pub fn as_str(self) -> &'static str {
                self.into()
            }

            pub fn tier(self) -> Tier {
                match self { $(Self::$variant => Tier::$tier),+ }
            }

            /// A verb phrase that completes "Allows the user to …".
            pub fn description(self) -> &'static str {
                match self { $(Self::$variant => $description),+ }
            }

            fn default_denial_message(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!("You need the permission ", $name, " to ", $description, ".")),+
                }
            }
        }
    };
}

permissions! {
    ReadOrganization = "organization:read", Members, "view the organization, its plan and its resources";
    ReadMembers = "members:read", Members, "view members, teams and roles";
    RegisterResources = "resources:register", Members, "register resources";
    UpdateOrganization = "organization:update", Admins, "change the settings and the logo";
    AddMembers = "members:add", Admins, "add and invite people";
    UpdateMembers = "members:update", Admins, "change a member's access";
    RemoveMembers = "members:remove", Admins, "remove members";
    ImportMembers = "members:import", Admins, "import members";
    ExportMembers = "members:export", Admins, "export the members";
    ManageInvitations = "invitations:manage", Admins, "view, resend and revoke invitations";
    ReviewJoinRequests = "join_requests:answer", Admins, "view, approve and decline join requests";
    RemoveResources = "resources:remove", Admins, "remove resources";
    ManageTeams = "teams:manage", Admins, "manage teams";
    ManageRoles = "roles:manage", Admins, "manage custom roles";
    CheckPermissions = "permissions:check", Admins, "check other users' permissions";
    ReadAudit = "audit:read", Admins, "read the audit log and review access";
    ManageWebhooks = "webhooks:manage", Owners, "manage webhooks";
    ManageApiKeys = "organization:manage_api_keys", Owners, "manage API keys";
    DeleteOrganization = "organization:delete", Owners, "delete the organization";
    SetMemberPermissions = "organization:set_switches", OwnersOnly, "change member permissions";
    ExportOrganization = "organization:export", OwnersOnly, "export the whole organization";
    TransferOrganization = "organization:transfer", OwnersOnly, "transfer the organization";
    ManageSecurity = "security:manage", OwnersOnly, "manage sign-in and security settings";
}

impl Permission {
    /// The compatible APIs have no error codes, so scripts may match on these exact messages.
    pub fn denial_message(self) -> &'static str {
        match self {
            Self::UpdateOrganization => "Only admins and owners can change the settings.",
            Self::SetMemberPermissions => "Only owners can change what members may do.",
            Self::DeleteOrganization => "Only owners can delete the organization.",
            Self::AddMembers => "Only admins and owners can add members here.",
            Self::UpdateMembers => "Only admins and owners can change a member's access.",
            Self::RemoveMembers => "Only admins and owners can remove members here.",
            other => other.default_denial_message(),
        }
    }

    /// The narrower permission that this permission includes, if any.
    pub fn implies(self) -> Option<Self> {
        match self {
            Self::ImportMembers | Self::ManageInvitations => Some(Self::AddMembers),
            Self::ExportMembers => Some(Self::ReadMembers),
            Self::ManageWebhooks => Some(Self::ReadAudit),
            _ => None,
        }
    }

    /// Whether the permission allows only reading, so that a `read` token can use it fully.
    pub(in crate::domain) fn is_read_only(self) -> bool {
        use Permission::*;
        matches!(
            self,
            ReadOrganization
                | ReadMembers
                | ExportMembers
                | CheckPermissions
                | ReadAudit
                | ExportOrganization
        )
    }
}

/// A built-in or host product permission.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(from = "String")]
pub enum AnyPermission {
    BuiltIn(Permission),
    /// Defined by the host product. orgdesk reports who has it but doesn't enforce it.
    Host(String),
}

impl AnyPermission {
    /// The nouns of built-in permissions are reserved. This catches typos, and stops a role from
    /// gaining access when a later version adds a verb.
    pub fn parse(text: &str) -> Parsed<Self> {
        let text = text.trim();
        let is_word = |word: &str| {
            !word.is_empty()
                && word.bytes().all(|c| matches!(c, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-' | b'.'))
        };
        let well_formed = text.len() <= 100 && text.split(':').all(is_word);
        let Some((noun, _)) = text.split_once(':').filter(|_| well_formed) else {
            return Err(format!(
                "“{}” is not a valid permission. Use lowercase noun:verb, such as invoices:approve, with at most 100 characters.",
                excerpt(text)
            ));
        };
        let permission = Self::from_stored(text);
        let same_noun = (Permission::ALL.iter().map(|known| known.as_str()))
            .filter(|known| known.split(':').next() == Some(noun));
        if matches!(permission, Self::Host(_)) && same_noun.clone().next().is_some() {
            let known = same_noun.collect::<Vec<_>>().join(", ");
            return Err(format!("“{noun}” is reserved for the built-in permissions: {known}."));
        }
        Ok(permission)
    }

    pub(in crate::domain) fn from_stored(text: &str) -> Self {
        text.parse().map_or_else(|_| Self::Host(text.into()), Self::BuiltIn)
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::BuiltIn(permission) => permission.as_str(),
            Self::Host(name) => name,
        }
    }

    pub fn built_in(&self) -> Option<Permission> {
        match self {
            Self::BuiltIn(permission) => Some(*permission),
            Self::Host(_) => None,
        }
    }

    /// Rejects the permissions that only the owner role can have.
    pub(in crate::domain) fn require_delegable(&self) -> Parsed<()> {
        match self.tier() {
            Tier::OwnersOnly => Err(format!("Only owners can have the {self} permission.")),
            _ => Ok(()),
        }
    }

    /// Whether having this permission means having `other`.
    pub(in crate::domain) fn includes(&self, other: &Self) -> bool {
        self == other
            || self.built_in().and_then(Permission::implies).map(Self::from).as_ref() == Some(other)
    }

    pub(in crate::domain) fn tier(&self) -> Tier {
        self.built_in().map_or(Tier::Owners, Permission::tier)
    }
}

impl From<Permission> for AnyPermission {
    fn from(permission: Permission) -> Self {
        Self::BuiltIn(permission)
    }
}

/// For stored text only. Use [`AnyPermission::parse`] for input.
impl From<String> for AnyPermission {
    fn from(text: String) -> Self {
        Self::from_stored(&text)
    }
}

/// Permissions that are stored in one column, separated by spaces.
#[derive(Clone, Debug, Default, FromSqlRow)]
pub struct PermissionList(pub Vec<AnyPermission>);

column!(PermissionList as Text(String), read: |text| Ok(Self::from_stored(&text)));

impl PermissionList {
    pub(in crate::domain) fn from_stored(text: &str) -> Self {
        Self(text.split_whitespace().map(AnyPermission::from_stored).collect())
    }

    pub(in crate::domain) fn to_stored(permissions: &[AnyPermission]) -> String {
        Vec::from_iter(permissions.iter().map(AnyPermission::as_str)).join(" ")
    }
}

impl fmt::Display for AnyPermission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Serialize for AnyPermission {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}
