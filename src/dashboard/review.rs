//! Access review: who had access at a past moment, and what has changed since.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::show_form;
use super::display;
use super::form::Form;
use super::shell::Shell;
use super::table::{Table, with_query};
use super::visit::{Screen, Visit};
use crate::domain::Error;
use crate::domain::organizations::{self, OrganizationRef::Slug};
use crate::domain::review::{self, Change, Reviewed};
use crate::domain::values::Timestamp;

#[derive(Template)]
#[template(path = "history/review.html")]
struct ReviewPage<'a> {
    shell: Shell,
    table: Table<Reviewed>,
    form: &'a Form,
    /// `None` if the one that was asked for is refused.
    at: Option<Timestamp>,
    export_url: String,
}

pub async fn page(visit: Visit, slug: Path<String>) -> HttpResponse {
    let organization = Slug(slug.into_inner());
    let page = move |screen: &mut Screen| {
        let access = organizations::get(screen.call, &organization)?;
        let mut query = screen.query.clone();
        let asked = query.get("at").map(in_utc);
        let found = review::list(
            screen.call,
            &organization,
            &query.list_request(),
            asked.as_deref(),
            query.get("show"),
        );
        let (table, at, form) = match found {
            Ok(review) => {
                (Table::new(screen, review.page), Some(review.at), Form::filled(query.clone()))
            }
            Err(error @ Error::Invalid(_)) => {
                (Table::empty(screen), None, Form::refused(query.clone(), error)?)
            }
            Err(refusal) => return Err(refusal),
        };
        let shell = screen.shell()?.within(&access);
        query.remove("cursor");
        query.set("at", at.map(|at| at.to_string()).unwrap_or_default());
        let export_url = with_query(&format!("{}/access.csv", shell.api_home()), &query);
        show_form(&ReviewPage { shell, table, form: &form, at, export_url }, &form)
    };
    visit.answer(page).await
}

/// A browser's field for a date and a time sends no zone, and no seconds that are zero.
fn in_utc(typed: &str) -> String {
    let completed = ["Z", ":00Z"].map(|ending| format!("{typed}{ending}"));
    completed.into_iter().find(|time| Timestamp::parse(time).is_ok()).unwrap_or(typed.into())
}
