//! The `path` of an operation, such as `emails[type eq "work"].value`.

use crate::scim::protocol::ErrorKind::InvalidPath;
use crate::scim::protocol::error::quoted;
use crate::scim::protocol::filter::{self, Condition, Scope};
use crate::scim::protocol::path::{self, Path};
use crate::scim::protocol::{Kind, ProtocolError};

pub struct Target {
    /// Includes the sub-attribute after the brackets, if any.
    pub path: Path,
    pub selection: Option<Condition>,
}

impl Target {
    /// Returns `None` for a well-formed path to an unsupported attribute.
    pub fn parse(kind: Kind, text: &str) -> Result<Option<Self>, ProtocolError> {
        let malformed =
            || InvalidPath.with_detail(format!("{} is not a valid path.", quoted(text)));
        let validate_name = |name| path::is_valid_name(name).then_some(name).ok_or_else(malformed);
        let Some((name, rest)) = text.split_once('[') else {
            return Ok(Path::resolve(kind, validate_name(text)?).map(Self::from));
        };
        let (inside, after) = rest.rsplit_once(']').ok_or_else(malformed)?;
        let child = match after {
            "" => None,
            _ => Some(validate_name(after.strip_prefix('.').ok_or_else(malformed)?)?),
        };
        let Some(list) = Path::resolve(kind, validate_name(name)?) else {
            return filter::parse(Scope::Absent, inside).map(|_| None);
        };
        if !list.leaf.is_list {
            return Err(InvalidPath
                .with_detail(format!("{list} can't be filtered because it isn't multi-valued.")));
        }
        let selection = Some(filter::parse(Scope::Element(list.leaf), inside)?);
        let path = match child {
            Some(child) => list.descend(child),
            None => Some(list),
        };
        Ok(path.map(|path| Self { path, selection }))
    }
}

impl From<Path> for Target {
    fn from(path: Path) -> Self {
        Self { path, selection: None }
    }
}
