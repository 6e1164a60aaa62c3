//! Applies the embedded migrations, all or none, and one server at a time.

use anyhow::{anyhow, bail};
use diesel::Connection;
use diesel::backend::Backend;
use diesel::connection::TransactionManager;
use diesel::migration::{MigrationSource, Result as MigrationResult};
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use super::{Conn, Sharing, transactions};

const SQLITE: EmbeddedMigrations = embed_migrations!("migrations/sqlite");
const POSTGRES: EmbeddedMigrations = embed_migrations!("migrations/postgres");

pub fn run(conn: &mut Conn) -> anyhow::Result<()> {
    transactions::begin(conn, Sharing::Alone)?;
    match conn {
        Conn::Postgres(conn) => apply(conn, POSTGRES)?,
        Conn::Sqlite(conn) => apply(conn, SQLITE)?,
    }
    Ok(<Conn as Connection>::TransactionManager::commit_transaction(conn)?)
}

fn apply<B: Backend>(
    conn: &mut impl MigrationHarness<B>,
    migrations: EmbeddedMigrations,
) -> anyhow::Result<()> {
    let known = explained(MigrationSource::<B>::migrations(&migrations))?;
    for applied in explained(conn.applied_migrations())? {
        if !known.iter().any(|migration| migration.name().version() == applied) {
            bail!(
                "the database has migration {applied}, which this orgdesk doesn't know: \
                 it was written by a newer version, so run that one"
            );
        }
    }
    explained(conn.run_pending_migrations(migrations)).map(drop)
}

fn explained<T>(result: MigrationResult<T>) -> anyhow::Result<T> {
    result.map_err(|error| anyhow!("can't migrate the database: {error}"))
}
