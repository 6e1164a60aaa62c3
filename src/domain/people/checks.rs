//! Permission checks: evaluates the policy that guards operations, and explains each result.

use super::members;
use super::teams::{self, Team};
use crate::domain::accounts::tokens::Scope;
use crate::domain::accounts::users::{self, UserRef};
use crate::domain::core::call::Tx;
use crate::domain::core::values::{AnyPermission, Parsed, Permission, PublicId, field};
use crate::domain::core::{Call, Error, Result, Submitted, UnmetRequirement};
use crate::domain::organizations::policy::GrantSource;
use crate::domain::organizations::{self, Access, OrganizationRef, requirements};

const MAX_CHECKS: usize = 100;
const ORGANIZATION_SUSPENDED: &str = "the organization is suspended";

pub struct CheckRequest {
    pub permission: String,
    /// The user to check, as if signed in. `None` checks the caller with their current credential.
    pub user_id: Option<String>,
}

pub struct CheckResult {
    pub permission: AnyPermission,
    pub user_id: Option<PublicId>,
    pub allowed: bool,
    pub reason: String,
}

/// The user or caller whose permissions are being checked.
struct Subject {
    user_id: Option<PublicId>,
    /// The subject's access, or the reason they have none.
    access: Result<Access, &'static str>,
    teams: Vec<Team>,
    is_read_only: bool,
}

pub fn check(
    call: &mut Call,
    organization: &OrganizationRef,
    request: Submitted<CheckRequest>,
) -> Result<CheckResult> {
    organizations::read_even_if_suspended(call, organization, |tx, caller| {
        let request = request?;
        let subject = Subject::load(tx, &caller, request.user_id.as_deref(), "user_id")?;
        Ok(subject.evaluate(field("permission", parse_permission(&caller, &request.permission))?))
    })
}

/// Returns the results in the order of the requests.
pub fn check_batch(
    call: &mut Call,
    organization: &OrganizationRef,
    requests: Submitted<Vec<CheckRequest>>,
) -> Result<Vec<CheckResult>> {
    organizations::read_even_if_suspended(call, organization, |tx, caller| {
        let requests = requests?;
        if !(1..=MAX_CHECKS).contains(&requests.len()) {
            return Err(Error::invalid("checks", format!("Provide 1 to {MAX_CHECKS} checks.")));
        }
        let mut subjects = std::collections::HashMap::new();
        let mut results = Vec::new();
        for (index, CheckRequest { permission, user_id }) in requests.iter().enumerate() {
            if !subjects.contains_key(user_id) {
                let name = format!("checks[{index}].user_id");
                subjects.insert(user_id, Subject::load(tx, &caller, user_id.as_deref(), &name)?);
            }
            let permission = field(
                &format!("checks[{index}].permission"),
                parse_permission(&caller, permission),
            )?;
            results.extend(subjects.get(user_id).map(|subject| subject.evaluate(permission)));
        }
        Ok(results)
    })
}

/// Checks one member against every permission known to the organization.
pub fn check_all(
    call: &mut Call,
    organization: &OrganizationRef,
    user: &str,
) -> Result<Vec<CheckResult>> {
    organizations::read(call, organization, Permission::ReadMembers, |tx, caller| {
        members::find(tx.conn, &caller, user)?;
        let subject = Subject::load(tx, &caller, Some(user), "user_id")?;
        Ok(caller
            .roles
            .known_permissions()
            .into_iter()
            .map(|permission| subject.evaluate(permission))
            .collect())
    })
}

/// An API key keeps a permission that the product no longer declares.
fn parse_permission(caller: &Access, text: &str) -> Parsed<AnyPermission> {
    let mut own = caller.api_key.iter().flat_map(|key| &key.permissions.0);
    caller
        .roles
        .parse_permission(text)
        .or_else(|error| own.find(|own| own.as_str() == text.trim()).cloned().ok_or(error))
}

fn unless_suspended(access: Access) -> Result<Access, &'static str> {
    match access.suspension() {
        None => Ok(access),
        Some(UnmetRequirement::MemberSuspended) => Err("the member is suspended"),
        Some(_) => Err(ORGANIZATION_SUSPENDED),
    }
}

impl Subject {
    fn load(tx: &mut Tx, caller: &Access, user_id: Option<&str>, field_name: &str) -> Result<Self> {
        let Some(parsed_id) = user_id.map(PublicId::parse) else {
            return Ok(Self {
                user_id: caller.user.clone(),
                teams: teams::granting_roles_to(tx.conn, caller)?,
                access: unless_suspended(caller.clone()),
                is_read_only: tx.actor.require(Scope::Write).is_err(),
            });
        };
        if !parsed_id.as_ref().is_ok_and(|id| Some(id) == caller.user.as_ref()) {
            if caller.is_suspended_member() && !caller.administrator {
                return Err(UnmetRequirement::MemberSuspended.into());
            }
            caller.require(Permission::CheckPermissions)?;
        }
        let id = field(field_name, parsed_id)?;
        let user = users::find(tx.conn, &UserRef::Id(id.clone()))?;
        let user_access = match &user {
            Some(user) => {
                organizations::access_for_user(tx.conn, &caller.organization, user, user.admin)?
            }
            None => None,
        };
        let lacks_two_factor = |user: &users::User| {
            tx.installation.rules.requires_two_factor && !user.two_factor
                || requirements::lacks_two_factor(&caller.organization, user)
        };
        let access = match user_access {
            _ if caller.organization.suspended => Err(ORGANIZATION_SUSPENDED),
            None => Err("not a member"),
            Some(_) if user.as_ref().is_some_and(|user| user.disabled) => {
                Err("the account is disabled")
            }
            Some(_) if user.is_some_and(|user| lacks_two_factor(&user)) => {
                Err("two-factor authentication is required but not set up")
            }
            Some(access) => unless_suspended(access),
        };
        let teams = access
            .as_ref()
            .map_or(Ok(Vec::new()), |access| teams::granting_roles_to(tx.conn, access))?;
        Ok(Self { user_id: Some(id), access, teams, is_read_only: false })
    }

    fn evaluate(&self, permission: AnyPermission) -> CheckResult {
        let (allowed, reason) = match self.decide(&permission) {
            Ok(reason) => (true, reason),
            Err(reason) => (false, reason.into()),
        };
        CheckResult { permission, user_id: self.user_id.clone(), allowed, reason }
    }

    fn decide(&self, permission: &AnyPermission) -> Result<String, &'static str> {
        let access = self.access.as_ref().map_err(|reason| *reason)?;
        let source = access.grant_source(permission).ok_or_else(|| {
            match access.grant_source_in_roles(permission) {
                Some(_) => "this token's role doesn't have this permission",
                None if access.api_key.is_some() => "this API key doesn't have this permission",
                None => "none of the user's roles has this permission",
            }
        })?;
        if self.is_read_only
            && permission.built_in().is_some_and(|built_in| !built_in.is_read_only())
        {
            return Err("this token is read-only");
        }
        Ok(match source {
            GrantSource::Role(role) => format!("through role {}", access.roles.name(&role)),
            GrantSource::TeamRole(role) => {
                let team = self.teams.iter().find(|team| team.role == Some(role));
                let name = team.map_or("", |team| &team.name);
                format!("through team {name}, role {}", access.roles.name(&role))
            }
            GrantSource::MemberPermission => "the organization allows this for all members".into(),
            GrantSource::ApiKey => "this API key has this permission".into(),
            GrantSource::Administrator => "as an instance administrator".into(),
        })
    }
}
