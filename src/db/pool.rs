//! Opens the database and pools its connections.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Context;
use diesel::ConnectionError;
use diesel::r2d2::R2D2Connection;
use r2d2::{ManageConnection, Pool, PooledConnection};

use super::{Conn, migrations, postgres, sqlite};

const WAIT_FOR_CONNECTION: Duration = Duration::from_secs(5);
/// Long enough to outlast the largest import.
const WAIT_FOR_WRITER: Duration = Duration::from_secs(20);
/// A connection that worked this recently is handed out without a ping.
const TRUSTED_FOR: Duration = Duration::from_secs(1);

/// Where the database is.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(String),
}

/// The pools of one database.
#[derive(Clone)]
pub struct Database {
    readers: Pool<Location>,
    /// On SQLite a single connection, so that writers queue here and never starve the readers.
    writers: Pool<Location>,
}

pub(super) type Lease = PooledConnection<Location>;

pub struct Pooled {
    pub(super) conn: Conn,
    pub(super) worked_at: Option<Instant>,
}

impl Database {
    /// Connects, and brings the schema up to date.
    pub fn open(location: Location, connections: u32) -> anyhow::Result<Self> {
        // Not through the pool, which would retry in silence and then report a time-out.
        let mut first = location.connect().context("can't open the database")?;
        migrations::run(&mut first.conn)?;

        let pool = |size: u32, wait| {
            Pool::builder()
                .max_size(size)
                .min_idle(Some(1))
                .connection_timeout(wait)
                .build_unchecked(location.clone())
        };
        let readers = pool(connections, WAIT_FOR_CONNECTION);
        let writers = match location {
            Location::Sqlite(_) => pool(1, WAIT_FOR_WRITER),
            Location::Postgres(_) => readers.clone(),
        };
        Ok(Self { readers, writers })
    }

    pub fn has_idle_writer(&self) -> bool {
        let state = self.writers.state();
        state.idle_connections > 0 || state.connections < self.writers.max_size()
    }

    pub(super) fn reader(&self) -> Result<Lease, r2d2::Error> {
        self.readers.get()
    }

    pub(super) fn writer(&self) -> Result<Lease, r2d2::Error> {
        self.writers.get()
    }
}

impl ManageConnection for Location {
    type Connection = Pooled;
    type Error = ConnectionError;

    fn connect(&self) -> Result<Pooled, ConnectionError> {
        let conn = match self {
            Self::Sqlite(path) => Conn::Sqlite(sqlite::connect(path)?),
            Self::Postgres(url) => Conn::Postgres(postgres::connect(url)?),
        };
        Ok(Pooled { conn, worked_at: Some(Instant::now()) })
    }

    fn is_valid(&self, pooled: &mut Pooled) -> Result<(), ConnectionError> {
        if pooled.worked_at.is_some_and(|at| at.elapsed() < TRUSTED_FOR) {
            return Ok(());
        }
        (pooled.conn.ping()).map_err(|error| ConnectionError::BadConnection(error.to_string()))
    }

    fn has_broken(&self, pooled: &mut Pooled) -> bool {
        std::thread::panicking() || pooled.conn.is_broken()
    }
}
