//! Global search across pages, actions, organizations, members, teams and users.

use actix_web::HttpResponse;
use askama::Template;
use unicode_segmentation::UnicodeSegmentation;

use crate::dashboard::page::display;
use crate::dashboard::page::navigation::{self, Link};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::show;
use crate::dashboard::page::shell::Shell;
use crate::domain::accounts::users::{self, User};
use crate::domain::organizations::AdminFilter;
use crate::domain::organizations::OrganizationRef::Slug;
use crate::domain::organizations::{self, Organization};
use crate::domain::people::members::{self, Member};
use crate::domain::people::teams::{self, Team};
use crate::domain::{Access, ListRequest, Result};

const MAX_RESULTS_PER_SECTION: u16 = 8;

#[derive(Template)]
#[template(path = "organizations/search.html")]
struct SearchPage {
    shell: Shell,
    text: String,
    /// The organization whose pages and actions are listed.
    context: Option<Access>,
    pages: Vec<Link>,
    actions: Vec<Link>,
    teams: Vec<(Team, Organization)>,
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
        let organizations = match shell.user.admin && !text.is_empty() {
            true => organizations::list_all(page.call, &list_request, &AdminFilter::default())?,
            false => organizations::list(page.call, &list_request, None)?,
        }
        .items;
        let mut results = SearchPage {
            shell,
            text,
            context: None,
            pages: Vec::new(),
            actions: Vec::new(),
            teams: Vec::new(),
            organizations,
            members: Vec::new(),
            accounts: Vec::new(),
        };
        // The organization switcher searches only organizations.
        if page.query.get("only") != Some("organizations") {
            results.add_links(page);
            results.add_people(page, &list_request)?;
        }
        show(&results)
    };
    request.respond(search).await
}

impl SearchPage {
    fn add_links(&mut self, page: &mut Page) {
        let slug = page
            .query
            .get("org")
            .filter(|slug| !slug.is_empty())
            .or(page.recent_organizations.first().map(String::as_str));
        self.context = slug.and_then(|slug| organizations::get(page.call, &Slug(slug.into())).ok());
        let (mut groups, mut tabs, mut actions) = match &self.context {
            Some(access) => (
                navigation::organization(access),
                navigation::organization_tabs(access),
                navigation::organization_actions(access),
            ),
            None => Default::default(),
        };
        groups.extend(navigation::account());
        actions.extend(
            navigation::account_actions().into_iter().filter(|_| !self.shell.sso_restricted),
        );
        if self.shell.user.admin {
            groups.extend(navigation::administration());
            actions.extend(navigation::administration_actions());
        }
        tabs.splice(..0, groups.into_iter().flat_map(|group| group.links));
        // Before anything is typed, only the first few actions are suggested.
        let limits = if self.text.is_empty() { (0, 4) } else { (5, 5) };
        (self.pages, self.actions) =
            (self.matching(tabs, limits.0), self.matching(actions, limits.1));
    }

    /// The links in which each word of the search starts a word of the label.
    fn matching(&self, links: Vec<Link>, limit: usize) -> Vec<Link> {
        let text = self.text.to_lowercase();
        let matches = |link: &Link| {
            let label = link.label.to_lowercase();
            text.unicode_words()
                .all(|typed| label.unicode_words().any(|word| word.starts_with(typed)))
        };
        links
            .into_iter()
            .filter(|link| self.shell.shows_link(link))
            .filter(matches)
            .take(limit)
            .collect()
    }

    fn add_people(&mut self, page: &mut Page, request: &ListRequest) -> Result<()> {
        if self.text.is_empty() {
            return Ok(());
        }
        self.members = members::search_across_organizations(
            page.call,
            &self.text,
            MAX_RESULTS_PER_SECTION.into(),
        )?;
        self.teams = teams::search_across_organizations(
            page.call,
            &self.text,
            MAX_RESULTS_PER_SECTION.into(),
        )?;
        if self.shell.user.admin {
            self.accounts = users::list(page.call, request, &users::Filter::default())?.items;
        }
        Ok(())
    }
}
