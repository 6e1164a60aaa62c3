//! Changes or removes many members at once: all of them, or none.

use super::{Member, MemberChanges, find, remove, update};
use crate::db::Sharing;
use crate::domain::organizations::{self, OrganizationRef};
use crate::domain::tokens::Scope;
use crate::domain::{Access, Call, Error, Result, RoleRequest, Submitted};

const MOST: usize = 1000;

pub struct Bulk {
    pub users: Vec<String>,
    pub action: BulkAction,
}

pub enum BulkAction {
    ChangeRole(String),
    Remove,
}

/// The members with these ids, each once and the caller last, who may lose the right to go on.
pub fn choose(
    call: &mut Call,
    organization: &OrganizationRef,
    users: &[String],
) -> Result<(Access, Vec<Member>)> {
    call.read(|tx| {
        let access = organizations::find(tx, organization, Scope::Write)?;
        if !(1..=MOST).contains(&users.len()) {
            return Err(Error::invalid("user_ids", format!("Choose 1 to {MOST} members.")));
        }
        let mut members = Vec::new();
        for (index, user) in users.iter().enumerate() {
            members.push(find::find(tx.conn, &access, user).map_err(|error| match error {
                Error::NotFound(_) => {
                    Error::invalid(format!("user_ids[{index}]"), "This user is not a member.")
                }
                failure => failure,
            })?);
        }
        members.sort_by(|a, b| {
            (access.is(a), &a.name_key, a.id).cmp(&(access.is(b), &b.name_key, b.id))
        });
        members.dedup_by_key(|member| member.id);
        Ok((access, members))
    })
}

/// Returns the members as they were.
pub fn apply_to_many(
    call: &mut Call,
    organization: &OrganizationRef,
    bulk: Submitted<Bulk>,
) -> Result<(Access, Vec<Member>)> {
    call.transaction(Sharing::Shared, |call| {
        call.read(|tx| organizations::lock(tx, organization))?;
        let Bulk { users, action } = bulk?;
        let (access, members) = choose(call, organization, &users)?;
        for member in &members {
            let user = member.user_uuid.as_str();
            match &action {
                BulkAction::Remove => remove(call, organization, user).map(drop),
                BulkAction::ChangeRole(role) => {
                    let role = Some(RoleRequest::Named(role.clone()));
                    update(
                        call,
                        organization,
                        user,
                        Ok(MemberChanges { role, ..Default::default() }),
                    )
                    .map(drop)
                }
            }?;
        }
        Ok((access, members))
    })
}
