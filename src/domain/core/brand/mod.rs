//! The product's brand, which replaces orgdesk's on pages and in emails. Operations that change it
//! are in `product`.

mod color;

use std::sync::{Arc, PoisonError};

use diesel::deserialize::FromSqlRow;
use diesel::prelude::*;

use super::values::column;
use super::values::keyword::keyword_enum;
use super::{Call, Installation, Result};
use crate::db::Conn;
use crate::db::schema::branding;

pub use color::{Accents, Color, Theme};

keyword_enum! {
    /// A part of the dashboard that a product can leave out of the navigation.
    pub enum Section {
        Teams,
        Roles,
        Audit,
        Security,
        Webhooks,
        Resources,
        Plan,
        Directory,
        Tokens,
        ApiKeys,
    }
}

#[derive(Clone, Debug, Default, FromSqlRow)]
pub struct Sections(pub Vec<Section>);

column!(Sections as Text(String), read: |names| {
    Ok(Self(names.split_whitespace().filter_map(|name| Section::parse(name).ok()).collect()))
});

#[derive(Clone, Default, Queryable, Selectable)]
#[diesel(table_name = branding)]
pub struct Brand {
    pub name: Option<String>,
    pub color: Option<Color>,
    pub home_url: Option<String>,
    pub support_email: Option<String>,
    pub terms_url: Option<String>,
    pub privacy_url: Option<String>,
    pub hidden_sections: Sections,
    pub logo_file: Option<String>,
}

impl Brand {
    pub fn display_name(&self) -> &str {
        self.name.as_deref().unwrap_or("orgdesk")
    }

    pub fn hides(&self, section: Section) -> bool {
        self.hidden_sections.0.contains(&section)
    }

    pub(in crate::domain) fn load(conn: &mut Conn) -> QueryResult<Self> {
        Ok(branding::table.select(Self::as_select()).first(conn).optional()?.unwrap_or_default())
    }
}

impl Installation {
    /// The brand is cached, because error pages need it even when the database is unavailable.
    pub fn brand(&self) -> Arc<Brand> {
        self.brand.read().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Updates this server's cached copy of the brand.
pub fn reload(call: &mut Call) -> Result<()> {
    call.read(|tx| {
        // Otherwise a slow reload could overwrite a newer one's result.
        let _one_at_a_time = tx.installation.brand_reload.lock();
        let brand = Arc::new(Brand::load(tx.conn)?);
        *tx.installation.brand.write().unwrap_or_else(PoisonError::into_inner) = brand;
        Ok(())
    })
}
