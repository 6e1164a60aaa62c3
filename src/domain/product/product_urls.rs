//! Decides which URLs belong to the product, so that no link or invitation is an open redirect.

use url::Url;

use super::applications;
use crate::db::Conn;
use crate::domain::core::brand::Brand;
use crate::domain::core::values::{field, parse};
use crate::domain::core::{Call, Error, Result};

/// Returns the normalized URL, if it is on the origin of the home URL or of an application.
pub(in crate::domain) fn parse(conn: &mut Conn, name: &str, text: &str) -> Result<String> {
    let url = Url::parse(&field(name, parse::url(text))?).map_err(Error::internal)?;
    let (home_url, applications) = (Brand::load(conn)?.home_url, applications::load_all(conn)?);
    let registered = applications.iter().flat_map(|application| application.browser_urls());
    let is_known = (registered.chain(&home_url).filter_map(|known| Url::parse(known).ok()))
        .any(|known| known.origin() == url.origin());
    if !is_known || !url.username().is_empty() || url.password().is_some() {
        return Err(Error::invalid(
            name,
            "Use a URL on the origin of the brand's home URL or of a registered application.",
        ));
    }
    Ok(url.into())
}

/// Where to send a user who is returning to the product: `preferred` if it belongs to the product,
/// or else the home URL, if there is one.
pub fn resolve(call: &mut Call, preferred: Option<&str>) -> Result<Option<String>> {
    let home_url = call.brand().home_url.clone();
    for url in preferred.into_iter().chain(home_url.as_deref()) {
        match call.read(|tx| parse(tx.conn, "url", url)) {
            Err(Error::Invalid(_)) => {}
            result => return result.map(Some),
        }
    }
    Ok(None)
}
