//! One caller's use of the database: plain reads, and write transactions that can nest.

use std::time::Instant;

use diesel::connection::TransactionManager;
use diesel::{Connection, QueryResult};

use super::pool::Lease;
use super::{Conn, Database, postgres, sqlite};

type Manager = <Conn as Connection>::TransactionManager;

/// Whether other writes may run beside a transaction. SQLite runs every write alone.
#[derive(Clone, Copy)]
pub enum Sharing {
    Shared,
    Alone,
}

/// Holds a connection only while a query runs or a transaction is open.
pub struct Db {
    database: Database,
    writer: Option<Lease>,
    depth: u32,
}

impl Db {
    pub fn new(database: Database) -> Self {
        Self { database, writer: None, depth: 0 }
    }

    /// Runs queries inside the open transaction, or else on a connection from the pool.
    pub fn with<T, E: From<r2d2::Error>>(
        &mut self,
        queries: impl FnOnce(&mut Conn) -> Result<T, E>,
    ) -> Result<T, E> {
        match &mut self.writer {
            Some(writer) => run(writer, queries),
            None => run(&mut self.database.reader()?, queries),
        }
    }

    /// Opens a write transaction, or a savepoint inside the open one.
    pub fn begin<E>(&mut self, sharing: Sharing) -> Result<(), E>
    where
        E: From<r2d2::Error> + From<diesel::result::Error>,
    {
        match &mut self.writer {
            Some(writer) => run(writer, Manager::begin_transaction)?,
            None => {
                let mut writer = self.database.writer()?;
                run(&mut writer, |conn| begin(conn, sharing))?;
                self.writer = Some(writer);
            }
        }
        self.depth += 1;
        Ok(())
    }

    pub fn commit(&mut self) -> QueryResult<()> {
        self.end(Manager::commit_transaction)
    }

    pub fn roll_back(&mut self) -> QueryResult<()> {
        self.end(Manager::rollback_transaction)
    }

    fn end(&mut self, ending: fn(&mut Conn) -> QueryResult<()>) -> QueryResult<()> {
        let writer = self.writer.as_mut().ok_or(diesel::result::Error::NotInTransaction)?;
        let result = run(writer, ending);
        self.depth -= 1;
        if self.depth == 0 {
            self.writer = None;
        }
        result
    }
}

pub(super) fn begin(conn: &mut Conn, sharing: Sharing) -> QueryResult<()> {
    match conn {
        Conn::Postgres(conn) => postgres::begin(conn, sharing),
        Conn::Sqlite(conn) => sqlite::begin(conn),
    }
}

/// After a failure, the pool checks the connection before handing it out again.
fn run<T, E>(lease: &mut Lease, queries: impl FnOnce(&mut Conn) -> Result<T, E>) -> Result<T, E> {
    let result = queries(&mut lease.conn);
    lease.worked_at = result.is_ok().then(Instant::now);
    result
}
