//! One page of a list, with its search, filters, sort and position kept in the URL.

use super::request::Page;
use crate::domain::Page as ListPage;
use crate::web::Fields;

const DEFAULT_SORT: &str = "name";

pub struct Table<T> {
    pub rows: Vec<T>,
    pub path: String,
    query: Fields,
    next: Option<String>,
    previous: Option<String>,
}

impl<T> Table<T> {
    pub fn new(page: &Page, list: ListPage<T>) -> Self {
        let ListPage { items, next, previous, .. } = list;
        Self { rows: items, path: page.path.clone(), query: page.query.clone(), next, previous }
    }

    /// A table with no rows, so that a page can still show its form after a filter is rejected.
    pub fn empty(page: &Page) -> Self {
        Self::new(page, ListPage { items: Vec::new(), next: None, previous: None, total: None })
    }

    pub fn value(&self, name: &str) -> &str {
        self.query.get(name).unwrap_or_default()
    }

    /// Whether a search, filter or cursor is applied, so that the full list may have other rows.
    pub fn is_filtered(&self) -> bool {
        self.query.iter().any(|(name, value)| name != "sort" && !value.is_empty())
    }

    /// The query string for links that return to the same filters, sort order and position.
    pub fn query_string(&self) -> String {
        with_query("", &self.query)
    }

    /// The column's `aria-sort` value, if the table is sorted by the column.
    pub fn direction(&self, column: &str) -> Option<&'static str> {
        match self.query.get("sort").filter(|sort| !sort.is_empty()).unwrap_or(DEFAULT_SORT) {
            sort if sort == column => Some("ascending"),
            sort if sort.strip_prefix('-') == Some(column) => Some("descending"),
            _ => None,
        }
    }

    /// The link for a column header. Names sort ascending first, and times and numbers descending
    /// first. A second click reverses the order.
    pub fn sort_url(&self, column: &str) -> String {
        let descending =
            self.direction(column).map_or(column != DEFAULT_SORT, |current| current == "ascending");
        let mut query = self.query.clone();
        query.remove("cursor");
        query.set("sort", format!("{}{column}", if descending { "-" } else { "" }));
        with_query(&self.path, &query)
    }

    pub fn next_url(&self) -> Option<String> {
        self.next.as_deref().map(|cursor| self.cursor_url(cursor))
    }

    pub fn previous_url(&self) -> Option<String> {
        self.previous.as_deref().map(|cursor| self.cursor_url(cursor))
    }

    fn cursor_url(&self, cursor: &str) -> String {
        let mut query = self.query.clone();
        query.set("cursor", cursor);
        with_query(&self.path, &query)
    }
}

pub fn with_query(path: &str, query: &Fields) -> String {
    match query.encode() {
        encoded if encoded.is_empty() => path.into(),
        encoded => format!("{path}?{encoded}"),
    }
}
