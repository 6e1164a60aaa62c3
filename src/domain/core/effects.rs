//! The effects of this area's changes on higher areas. `domain::effects` implements them.

use super::Result;
use super::audit::Row;
use super::values::PublicId;

pub(in crate::domain) trait CoreEffects {
    /// `events` were just inserted, with primary keys greater than `last_key`.
    fn queue_webhooks(
        &mut self,
        organization: Option<&PublicId>,
        last_key: i64,
        events: &[Row],
    ) -> Result<()>;

    /// Validates the field `name`, which is a URL in the product that a user will be sent to.
    fn parse_product_url(&mut self, name: &str, url: &str) -> Result<String>;
}
