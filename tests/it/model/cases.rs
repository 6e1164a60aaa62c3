//! The cases that a sequence must cover for the comparison with the model to be meaningful.

use super::interfaces::Interface;
use super::operations::{KINDS, Kind, Operation, RoleOperation, Step};
use super::permissions::Permissions;
use super::rules::{MEMBER_EXCEEDS_ACTOR, ROLE_EXCEEDS_ACTOR, Verdict};
use super::state::{Model, Organization};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Case {
    InterfaceAllowed(Interface),
    InterfaceDenied(Interface),
    Allowed(Kind),
    Denied(Kind),
    /// Denied although the actor has the required permission, because the role being granted has a
    /// permission that the actor lacks.
    RoleExceedsActor(Kind),
    /// Denied because an affected member has a permission that the actor lacks.
    MemberExceedsActor(Kind),
    AllowedForNonOwner(Kind),
    AllowedByCustomRole,
    AllowedByTeam,
    AllowedByMemberPermissions,
    CustomRoleAssigned,
    RoleReplaced,
    PermissionGainedByJoiningTeam,
    PermissionLostByLeavingTeam,
    RemovedWhileInTeam,
}

/// The generator also looks for the other cases, but some sequences can't reach them.
pub fn required() -> Vec<Case> {
    let mut cases = vec![
        Case::RoleExceedsActor(Kind::ChangeRole),
        Case::RoleExceedsActor(Kind::CreateRole),
        Case::RoleExceedsActor(Kind::CreateTeam),
        Case::MemberExceedsActor(Kind::RemoveMember),
        Case::AllowedByCustomRole,
        Case::AllowedByTeam,
        Case::CustomRoleAssigned,
        Case::RoleReplaced,
        Case::PermissionGainedByJoiningTeam,
        Case::RemovedWhileInTeam,
    ];
    for interface in Interface::ALL {
        cases.extend([Case::InterfaceAllowed(interface), Case::InterfaceDenied(interface)]);
    }
    for (kind, _) in KINDS {
        cases.extend([Case::Allowed(kind), Case::Denied(kind)]);
    }
    cases
}

/// Returns the cases that `step` covers, given the model before the step and the step's outcome.
pub fn of(model: &Model, step: &Step, kind: Kind, outcome: &Verdict<Model>) -> Vec<Case> {
    let next = match outcome {
        Ok(next) => next,
        Err(reason) => {
            let mut cases = vec![Case::InterfaceDenied(step.interface), Case::Denied(kind)];
            cases.extend((*reason == ROLE_EXCEEDS_ACTOR).then_some(Case::RoleExceedsActor(kind)));
            cases.extend(
                (*reason == MEMBER_EXCEEDS_ACTOR).then_some(Case::MemberExceedsActor(kind)),
            );
            return cases;
        }
    };
    let mut cases = vec![Case::InterfaceAllowed(step.interface), Case::Allowed(kind)];
    let number = step.organization;
    if let Some(before) = model.organizations.get(&number)
        && let Some(after) = next.organizations.get(&number)
    {
        let grants = model.grants(step.actor, number).unwrap();
        if !grants.is_owner() {
            cases.push(Case::AllowedForNonOwner(kind));
            cases.extend(grant_source(before, step, grants.from_roles));
        }
        cases.extend(effect(before, after, &step.operation));
    }
    cases
}

/// Returns the source of the actor's permission, unless the source is the actor's built-in role.
fn grant_source(organization: &Organization, step: &Step, from_roles: Permissions) -> Option<Case> {
    let permission = step.permission().filter(|name| !Permissions::MEMBER.has(name))?;
    let role = organization.role_of(step.actor.user)?;
    if !from_roles.has(permission) {
        Some(Case::AllowedByMemberPermissions)
    } else if !organization.role_permissions(role).has(permission) {
        Some(Case::AllowedByTeam)
    } else {
        role.is_custom().then_some(Case::AllowedByCustomRole)
    }
}

fn effect(before: &Organization, after: &Organization, operation: &Operation) -> Option<Case> {
    match *operation {
        Operation::AddMember { role, .. } | Operation::ChangeRole { role, .. } => {
            role.is_custom().then_some(Case::CustomRoleAssigned)
        }
        Operation::RemoveMember { user } => {
            let in_a_team = before.teams.values().any(|team| team.members.contains(&user));
            in_a_team.then_some(Case::RemovedWhileInTeam)
        }
        Operation::Roles(RoleOperation::DeleteRole { role, .. }) => {
            before.uses(role).then_some(Case::RoleReplaced)
        }
        Operation::Roles(RoleOperation::AddToTeam { user, .. }) => (before.user_permissions(user)
            != after.user_permissions(user))
        .then_some(Case::PermissionGainedByJoiningTeam),
        Operation::Roles(RoleOperation::RemoveFromTeam { user, .. }) => {
            (before.user_permissions(user) != after.user_permissions(user))
                .then_some(Case::PermissionLostByLeavingTeam)
        }
        _ => None,
    }
}
