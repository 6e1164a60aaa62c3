//! An organization's plan and limits, as reported by the host product's billing system.

use diesel::prelude::*;
use serde_json::{Value, json};

use super::{Access, Organization, OrganizationRef};
use crate::db::schema;
use crate::domain::accounts::tokens::Scope;
use crate::domain::core::audit::{Action, Event};
use crate::domain::core::values::keyword::keyword_enum;
use crate::domain::core::values::{FieldErrors, Parsed, parse};
use crate::domain::core::{Call, Conflict, Result, Rules, Submitted};
use crate::domain::organizations;

const FREE: &str = "free";
const MAX_LIMIT: i64 = 1_000_000_000;

keyword_enum! {
    pub enum Status {
        None,
        Trialing,
        Active,
        PastDue,
        Unpaid,
        Paused,
        Canceled,
        Incomplete,
        IncompleteExpired,
    }
}

#[derive(Clone, PartialEq, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = schema::organizations)]
#[diesel(treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct Subscription {
    pub plan: String,
    #[diesel(column_name = subscription_status)]
    pub status: Status,
    /// `None` means unlimited.
    #[diesel(column_name = seat_limit)]
    pub seats: Option<i64>,
    #[diesel(column_name = project_limit)]
    pub projects: Option<i64>,
    #[diesel(column_name = billing_customer)]
    pub customer_id: Option<String>,
    #[diesel(column_name = billing_subscription)]
    pub subscription_id: Option<String>,
}

/// `None` leaves a field unchanged, and `Some(None)` clears it.
#[derive(Default)]
pub struct SubscriptionChanges {
    pub plan: Option<String>,
    pub status: Option<String>,
    pub seats: Option<Option<i64>>,
    pub projects: Option<Option<i64>>,
    pub customer_id: Option<Option<String>>,
    pub subscription_id: Option<Option<String>>,
    /// Rejects the change unless the subscription still has this [`Subscription::fingerprint`].
    pub if_unchanged: Option<String>,
}

impl Subscription {
    pub(in crate::domain) fn for_new_organization(rules: &Rules) -> Self {
        Self { seats: rules.default_seats, projects: rules.default_projects, ..Self::unlimited() }
    }

    pub(in crate::domain) fn unlimited() -> Self {
        Self {
            plan: FREE.into(),
            status: Status::None,
            seats: None,
            projects: None,
            customer_id: None,
            subscription_id: None,
        }
    }

    pub fn is_free(&self) -> bool {
        self.plan.eq_ignore_ascii_case(FREE)
    }

    pub fn is_active(&self) -> bool {
        matches!(self.status, Status::Active | Status::Trialing | Status::PastDue)
    }

    pub fn fingerprint(&self) -> String {
        crate::infra::crypto::hash(self.audited().to_string())
    }

    fn audited(&self) -> Value {
        json!({
            "plan": self.plan,
            "status": self.status,
            "seats": self.seats,
            "projects": self.projects,
            "customer_id": self.customer_id,
            "subscription_id": self.subscription_id,
        })
    }
}

impl Organization {
    /// Call this under the organization's lock, so that concurrent requests can't exceed the limit.
    pub fn check_project_limit(&self) -> Result<(), Conflict> {
        let reached = self.subscription.projects.filter(|limit| self.project_count >= *limit);
        reached.map_or(Ok(()), |limit| Err(Conflict::ProjectLimit(limit)))
    }
}

/// Requires an instance administrator. Lowering a limit removes no members or projects.
pub fn set(
    call: &mut Call,
    organization: &OrganizationRef,
    changes: Submitted<SubscriptionChanges>,
) -> Result<Access> {
    call.write(|tx| {
        tx.actor.require(Scope::Admin)?;
        let mut access = organizations::lock(tx, organization)?;
        tx.actor.require_administrator()?;
        let (changes, before) = (changes?, &access.organization.subscription);
        let after = changes.applied_to(before)?;
        if changes.if_unchanged.is_some_and(|expected| expected != before.fingerprint()) {
            return Err(crate::domain::core::Error::Stale);
        }
        if after != *before {
            let row = schema::organizations::table.find(access.organization.id);
            diesel::update(row).set(&after).execute(tx.conn)?;
            let event = Event::new(Action::SubscriptionUpdated, access.organization.target())
                .with_changes(&before.audited(), &after.audited());
            tx.record(event.with_access(&access).by_administrator(true))?;
            access.organization.subscription = after;
        }
        Ok(access)
    })
}

impl SubscriptionChanges {
    fn applied_to(&self, before: &Subscription) -> Result<Subscription> {
        let id = |value: &Option<String>| parse::optional(value.as_deref(), parse::identifier);
        let mut after = before.clone();
        let mut errors = FieldErrors::default();
        errors.set("plan", &mut after.plan, self.plan.as_deref().map(parse::name));
        errors.set("status", &mut after.status, self.status.as_deref().map(Status::parse));
        errors.set("seats", &mut after.seats, self.seats.map(limit));
        errors.set("projects", &mut after.projects, self.projects.map(limit));
        errors.set("customer_id", &mut after.customer_id, self.customer_id.as_ref().map(id));
        let subscription_id = self.subscription_id.as_ref().map(id);
        errors.set("subscription_id", &mut after.subscription_id, subscription_id);
        errors.finish().map(|()| after)
    }
}

fn limit(value: Option<i64>) -> Parsed<Option<i64>> {
    match value {
        None | Some(0..=MAX_LIMIT) => Ok(value),
        Some(_) => Err(format!("Enter a whole number from 0 to {MAX_LIMIT}.")),
    }
}
