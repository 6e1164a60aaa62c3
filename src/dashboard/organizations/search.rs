//! Global search across organizations, members and users.

use actix_web::HttpResponse;
use askama::Template;

use crate::dashboard::page::display;
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::show;
use crate::dashboard::page::shell::Shell;
use crate::domain::accounts::users::{self, User};
use crate::domain::organizations::{self, Organization};
use crate::domain::people::members::{self, Member};
use crate::domain::{Access, ListRequest};

const MAX_RESULTS_PER_SECTION: u16 = 8;

#[derive(Template)]
#[template(path = "organizations/search.html")]
struct SearchPage {
    shell: Shell,
    text: String,
    organizations: Vec<Access>,
    members: Vec<(Member, Organization)>,
    /// Empty unless the user is an instance administrator.
    accounts: Vec<User>,
}

pub async fn view(request: PageRequest) -> HttpResponse {
    let search = |page: &mut Page| {
        let (shell, text) = (page.shell()?, page.query.text("q").trim().to_owned());
        let list_request =
            ListRequest { q: Some(text.clone()), ..ListRequest::first(MAX_RESULTS_PER_SECTION) };
        let list = if shell.user.admin && !text.is_empty() {
            organizations::list_all
        } else {
            organizations::list
        };
        let organizations = list(page.call, &list_request, None)?.items;
        let (mut members, mut accounts) = (Vec::new(), Vec::new());
        if !text.is_empty() {
            members = members::search_across_organizations(
                page.call,
                &text,
                MAX_RESULTS_PER_SECTION.into(),
            )?;
            if shell.user.admin {
                accounts = users::list(page.call, &list_request, None, None)?.items;
            }
        }
        show(&SearchPage { shell, text, organizations, members, accounts })
    };
    request.respond(search).await
}
