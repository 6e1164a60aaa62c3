//! Raw SQL on a test's database, to inspect changes and simulate the passing of time.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Mutex;

use diesel::connection::SimpleConnection;
use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::sql_types::{Bool, Nullable, Text};
use diesel::sqlite::Sqlite;
use serde_json::Value;

pub struct Database(Mutex<Backend>);

enum Backend {
    Postgres(Box<PgConnection>),
    Sqlite(Box<SqliteConnection>),
}

/// Every row as text, excluding data that reads and rejected requests may also write.
pub struct Dump(BTreeSet<String>);

#[derive(Debug, QueryableByName)]
pub struct Event {
    #[diesel(sql_type = Text)]
    pub action: String,
    #[diesel(sql_type = Nullable<Text>)]
    pub organization: Option<String>,
    #[diesel(sql_type = Nullable<Text>)]
    pub actor: Option<String>,
    #[diesel(sql_type = Nullable<Text>)]
    pub token: Option<String>,
    #[diesel(sql_type = Bool)]
    pub as_administrator: bool,
    #[diesel(sql_type = Text)]
    pub door: String,
    #[diesel(sql_type = Text)]
    pub target: String,
    #[diesel(sql_type = Nullable<Text>)]
    pub address: Option<String>,
    #[diesel(sql_type = Nullable<Text>)]
    pub request_id: Option<String>,
    #[diesel(sql_type = Text)]
    changes: String,
}

#[derive(QueryableByName)]
struct Line {
    #[diesel(sql_type = Text)]
    line: String,
}

impl Database {
    pub(super) fn sqlite(file: &Path) -> Self {
        let mut connection = SqliteConnection::establish(file.to_str().unwrap()).unwrap();
        connection.batch_execute("PRAGMA busy_timeout = 60000; PRAGMA synchronous = OFF").unwrap();
        Self(Mutex::new(Backend::Sqlite(Box::new(connection))))
    }

    pub(super) fn postgres(url: &str) -> Self {
        Self(Mutex::new(Backend::Postgres(Box::new(PgConnection::establish(url).unwrap()))))
    }

    /// Never panics, because it also runs while a failed test unwinds.
    pub(super) fn drop_postgres(server: &str, name: &str) {
        if let Ok(mut connection) = PgConnection::establish(server) {
            let _ = connection.batch_execute(&format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }

    pub fn execute(&self, sql: &str) {
        let result = match &mut *self.0.lock().unwrap() {
            Backend::Postgres(connection) => connection.batch_execute(sql),
            Backend::Sqlite(connection) => connection.batch_execute(sql),
        };
        result.unwrap_or_else(|error| panic!("{sql}: {error}"));
    }

    /// Runs `SELECT {text} FROM {rows}` and returns one string per row.
    pub fn select(&self, text: &str, rows: &str) -> Vec<String> {
        let lines = self.load::<Line>(&format!("SELECT {text} AS line FROM {rows}"));
        lines.into_iter().map(|row| row.line).collect()
    }

    pub fn count(&self, rows: &str) -> usize {
        self.select("CAST(COUNT(*) AS TEXT)", rows)[0].parse().unwrap()
    }

    /// Moves a timestamp column back in every row, as if `minutes` had passed.
    pub fn age(&self, table: &str, column: &str, minutes: i64) {
        self.execute(&format!("UPDATE {table} SET {column} = {column} - {}", minutes * 60_000_000));
    }

    /// Runs `act` and returns the audit events that it wrote, in order.
    pub fn events_of<T>(&self, act: impl FnOnce() -> T) -> Vec<Event> {
        let last = self.select("CAST(COALESCE(MAX(id), 0) AS TEXT)", "events").remove(0);
        act();
        self.load(&format!("SELECT * FROM events WHERE id > {last} ORDER BY id"))
    }

    /// Runs `act`, and fails if it changed any row.
    #[track_caller]
    pub fn unchanged_by<T>(&self, act: impl FnOnce() -> T) -> T {
        let before = self.dump();
        let result = act();
        let changes = self.dump().changes_since(&before);
        assert!(changes.is_empty(), "these rows changed: {changes:#?}");
        result
    }

    pub fn dump(&self) -> Dump {
        let quote = if self.is_postgres() { "quote_nullable" } else { "quote" };
        let mut rows = BTreeSet::new();
        for table in self.tables().iter().filter(|table| *table != "counters") {
            let values: Vec<_> = (self.columns(table).iter())
                .filter(|column| !matches!(column.as_str(), "last_used_at" | "last_seen_at"))
                .map(|column| format!(" || ' ' || {quote}({column})"))
                .collect();
            rows.extend(self.select(&format!("'{table}'{}", values.concat()), table));
        }
        Dump(rows)
    }

    /// Copies every row to temporary tables for [`Self::restore`].
    pub fn save(&self) {
        for table in self.tables() {
            self.execute(&format!("CREATE TEMPORARY TABLE saved_{table} AS SELECT * FROM {table}"));
        }
    }

    pub fn restore(&self) {
        let tables = self.tables();
        let empty = tables.iter().rev().map(|table| format!("DELETE FROM {table};"));
        let fill =
            tables.iter().map(|name| format!("INSERT INTO {name} SELECT * FROM saved_{name};"));
        self.execute(&format!("BEGIN; {} COMMIT", empty.chain(fill).collect::<String>()));
    }

    /// Returns table names in creation order, so no table references a later one.
    pub fn tables(&self) -> Vec<String> {
        let catalog = if self.is_postgres() {
            "(SELECT oid, CAST(relname AS TEXT) AS name FROM pg_class WHERE relkind = 'r' \
             AND relnamespace = CAST('public' AS regnamespace)) AS own ORDER BY oid"
        } else {
            "sqlite_master WHERE type = 'table' ORDER BY rowid"
        };
        let mut tables = self.select("name", catalog);
        let internal_prefixes = ["__diesel", "sqlite_", "users_trigrams"];
        tables.retain(|name| !internal_prefixes.iter().any(|start| name.starts_with(start)));
        tables
    }

    pub fn columns(&self, table: &str) -> Vec<String> {
        if self.is_postgres() {
            let filter = format!("attrelid = CAST('{table}' AS regclass) AND NOT attisdropped");
            let rows = format!("pg_attribute WHERE {filter} AND attnum > 0 ORDER BY attnum");
            self.select("CAST(attname AS TEXT)", &rows)
        } else {
            self.select("name", &format!("pragma_table_info('{table}')"))
        }
    }

    pub fn is_postgres(&self) -> bool {
        matches!(*self.0.lock().unwrap(), Backend::Postgres(_))
    }

    fn load<T>(&self, sql: &str) -> Vec<T>
    where
        T: QueryableByName<Pg> + QueryableByName<Sqlite> + 'static,
    {
        let rows = match &mut *self.0.lock().unwrap() {
            Backend::Postgres(connection) => diesel::sql_query(sql).load::<T>(&mut **connection),
            Backend::Sqlite(connection) => diesel::sql_query(sql).load::<T>(&mut **connection),
        };
        rows.unwrap_or_else(|error| panic!("{sql}: {error}"))
    }
}

impl Dump {
    /// Returns the rows that differ between the two dumps, each prefixed with its table name.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        self.0.symmetric_difference(&earlier.0).map(|row| format!("{row:.400}")).collect()
    }

    /// Whether any row contains `text`, in a text or binary column.
    pub fn contains(&self, text: &str) -> bool {
        let hex: String = text.bytes().map(|byte| format!("{byte:02x}")).collect();
        self.0.iter().any(|row| row.contains(text) || row.to_ascii_lowercase().contains(&hex))
    }
}

impl Event {
    /// Each changed field, with its `old` and `new` value.
    pub fn changes(&self) -> Value {
        serde_json::from_str(&self.changes).unwrap()
    }
}
