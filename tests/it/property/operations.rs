//! What a step can ask for.

use super::doors::Door;
use super::model::{Actor, OrganizationNumber, Role, Subscription, Switches, UserNumber};

#[derive(Debug)]
pub struct Step {
    pub door: Door,
    pub actor: Actor,
    /// For a creation, the number that the new organization will have.
    pub organization: OrganizationNumber,
    pub operation: Operation,
}

/// A `role` is the word that is sent. What it grants depends on the door.
#[derive(Debug)]
pub enum Operation {
    Create { name: String, owner: UserNumber },
    Rename { name: String },
    SetSwitches(Switches),
    Delete,
    Transfer { user: UserNumber },
    AddMember { user: UserNumber, role: Role },
    ChangeRole { user: UserNumber, role: Role },
    RemoveMember { user: UserNumber },
    Subscribe(Subscription),
    RegisterResource { name: String, kind: &'static str, on_delete: Option<&'static str> },
    RemoveResource { name: String },
}

/// An operation without its arguments.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Create,
    Rename,
    SetSwitches,
    Delete,
    Transfer,
    AddMember,
    ChangeRole,
    RemoveMember,
    Subscribe,
    RegisterResource,
    RemoveResource,
}
