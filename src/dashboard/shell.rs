//! The frame around every page for someone who is signed in.

use super::cookies::Notice;
use crate::domain::organizations::{self, Organization};
use crate::domain::users::{self, User};
use crate::domain::{Access, Call, ListRequest, Permission, Result};

const ORGANIZATIONS_IN_SWITCHER: u16 = 8;

pub struct Shell {
    pub user: User,
    /// The first few of the user's organizations.
    pub switcher: Vec<Organization>,
    /// The organization that the page is about.
    pub current: Option<Access>,
    pub notice: Option<Notice>,
    pub sends_mail: bool,
    path: String,
}

impl Shell {
    pub fn load(call: &mut Call, path: String, notice: Option<Notice>) -> Result<Self> {
        let user = users::current(call)?;
        let first_few = ListRequest::first(ORGANIZATIONS_IN_SWITCHER);
        let switcher =
            organizations::list(call, &first_few, None)?.map(|access| access.organization).items;
        Ok(Self {
            user,
            switcher,
            current: None,
            notice,
            sends_mail: call.rules().sends_mail,
            path,
        })
    }

    pub fn within(self, access: &Access) -> Self {
        Self { current: Some(access.clone()), ..self }
    }

    pub fn offers_settings(&self) -> bool {
        self.current.as_ref().is_some_and(|access| access.can(Permission::UpdateOrganization))
    }

    /// Whether the page is about who belongs to the organization at `home`.
    pub fn is_about_people(&self, home: &str) -> bool {
        ["members", "invitations", "requests", "import"]
            .iter()
            .any(|page| self.is_under(&format!("{home}/{page}")))
    }

    pub fn is_at(&self, path: &str) -> bool {
        self.path == path
    }

    pub fn is_under(&self, path: &str) -> bool {
        self.path.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}
