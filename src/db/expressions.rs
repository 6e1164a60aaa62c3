//! SQL expressions that both databases support but Diesel doesn't provide.

use diesel::QueryResult;
use diesel::backend::Backend;
use diesel::expression::{
    AppearsOnTable, Expression, SelectableExpression, ValidGrouping, is_aggregate,
};
use diesel::query_builder::{AstPass, QueryFragment, QueryId};
use diesel::serialize::ToSql;
use diesel::sql_types::{BigInt, HasSqlType, Nullable, Text};

diesel::define_sql_function! {
    /// Lowercases only A to Z, on both databases.
    fn lower(text: Text) -> Text;
}

diesel::define_sql_function! {
    fn coalesce(text: Nullable<Text>, fallback: Text) -> Text;
}

/// Defines a correlated subquery that returns text.
macro_rules! subquery {
    ($(#[$doc:meta])* $name:ident = $sql:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, QueryId)]
        pub struct $name;

        impl<B: Backend> QueryFragment<B> for $name {
            fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, B>) -> QueryResult<()> {
                out.push_sql(concat!("COALESCE((", $sql, "), '')"));
                Ok(())
            }
        }

        impl Expression for $name {
            type SqlType = Text;
        }

        impl<Tables> AppearsOnTable<Tables> for $name {}

        impl<Tables> SelectableExpression<Tables> for $name {}

        impl<Grouping> ValidGrouping<Grouping> for $name {
            type IsAggregate = is_aggregate::Never;
        }
    };
}

subquery! {
    /// The roles that a row of `memberships` has through teams, separated by spaces.
    RolesOfTeams = "SELECT string_agg(t.role, ' ') FROM team_members m \
        JOIN teams t ON t.id = m.team_id WHERE m.membership_id = memberships.id"
}

subquery! {
    /// The version of the product's roles, followed by one line per custom role of a row of
    /// `organizations`: its ID, key, name and permissions, separated by tabs. None of these values
    /// can contain a control character.
    RolesOfOrganization = "SELECT COALESCE((SELECT version FROM product_roles), '') || '\n' || \
        COALESCE(string_agg(r.id || '\t' || r.key || '\t' || r.name || '\t' || r.permissions, '\n'), '') \
        FROM roles r WHERE r.organization_id = organizations.id"
}

subquery! {
    /// The name of the SCIM token or API key that caused a row of `events`. It is read from the
    /// credential's first event, because the credential may have been revoked.
    CredentialName = "SELECT e.target_label FROM events e \
        WHERE events.actor IS NULL AND e.target = events.token ORDER BY e.id LIMIT 1"
}

subquery! {
    /// Empty if no enabled webhook is for the instance or for the organization of a row of
    /// `events`.
    AnyWebhook = "SELECT w.uuid FROM webhooks w WHERE w.disabled_because IS NULL \
        AND (w.organization IS NULL OR w.organization = events.organization) LIMIT 1"
}

/// One of the subqueries above, or empty text for `None`.
#[derive(Clone, Copy)]
pub struct OrEmpty<S>(pub Option<S>);

impl<B: Backend, S: QueryFragment<B>> QueryFragment<B> for OrEmpty<S> {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, B>) -> QueryResult<()> {
        match &self.0 {
            Some(subquery) => subquery.walk_ast(out),
            None => {
                out.push_sql("''");
                Ok(())
            }
        }
    }
}

impl<S> QueryId for OrEmpty<S> {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl<S> Expression for OrEmpty<S> {
    type SqlType = Text;
}

impl<S, Tables> AppearsOnTable<Tables> for OrEmpty<S> {}

impl<S, Tables> SelectableExpression<Tables> for OrEmpty<S> {}

impl<S, Grouping> ValidGrouping<Grouping> for OrEmpty<S> {
    type IsAggregate = is_aggregate::Never;
}

/// A parameter whose value is hidden from the query planner. If PostgreSQL sees that an
/// organization is large, it replans its queries on every request, which can take longer than
/// running them.
#[derive(Clone, Copy, QueryId)]
pub struct OpaqueParam(pub i64);

impl OpaqueParam {
    pub(super) fn push<'b, B>(number: &'b i64, out: &mut AstPass<'_, 'b, B>) -> QueryResult<()>
    where
        B: Backend + HasSqlType<BigInt>,
        i64: ToSql<BigInt, B>,
    {
        out.push_sql("(SELECT ");
        out.push_bind_param::<BigInt, _>(number)?;
        out.push_sql(")");
        Ok(())
    }
}

impl<B> QueryFragment<B> for OpaqueParam
where
    B: Backend + HasSqlType<BigInt>,
    i64: ToSql<BigInt, B>,
{
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, B>) -> QueryResult<()> {
        Self::push(&self.0, &mut out)
    }
}

impl Expression for OpaqueParam {
    type SqlType = BigInt;
}

impl<Tables> AppearsOnTable<Tables> for OpaqueParam {}

impl<Grouping> ValidGrouping<Grouping> for OpaqueParam {
    type IsAggregate = is_aggregate::Never;
}
