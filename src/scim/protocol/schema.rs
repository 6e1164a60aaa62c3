//! Resource types and attribute metadata.

use super::Document;
use super::attributes::{COMMON, ENTERPRISE, GROUP, USER};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    User,
    Group,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::User, Self::Group];

    pub fn name(self) -> &'static str {
        match self {
            Self::User => "User",
            Self::Group => "Group",
        }
    }

    pub fn endpoint(self) -> &'static str {
        match self {
            Self::User => "/Users",
            Self::Group => "/Groups",
        }
    }

    /// The core schema, and each extension that the document uses.
    pub fn schemas_for(self, document: &Document) -> Vec<&'static str> {
        let used = self.extension().filter(|extension| document.contains_key(extension.name));
        [self.core()].into_iter().chain(used).map(|schema| schema.name).collect()
    }

    pub(super) fn core(self) -> &'static Attribute {
        match self {
            Self::User => &USER,
            Self::Group => &GROUP,
        }
    }

    pub(super) fn extension(self) -> Option<&'static Attribute> {
        (self == Self::User).then_some(&ENTERPRISE)
    }

    /// All top-level attributes of this resource type.
    pub(super) fn attributes(self) -> impl Iterator<Item = &'static Attribute> {
        COMMON.iter().chain(self.core().children).chain(self.extension())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    String,
    Boolean,
    DateTime,
    /// A reference to the given resource type.
    Reference(&'static str),
    Complex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mutability {
    ReadWrite,
    Immutable,
    ReadOnly,
}

/// A schema is modeled as a complex attribute named by its URN, which matches how an extension
/// appears in a document.
#[derive(Clone, Copy, Debug)]
pub(super) struct Attribute {
    pub name: &'static str,
    pub description: &'static str,
    pub data_type: Type,
    pub mutability: Mutability,
    pub is_list: bool,
    pub is_required: bool,
    pub is_case_exact: bool,
    pub is_unique: bool,
    pub canonical_values: &'static [&'static str],
    pub children: &'static [Attribute],
}

impl Attribute {
    pub fn child(&self, name: &str) -> Option<&'static Self> {
        self.children.iter().find(|child| child.is_named(name))
    }

    pub fn is_named(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    pub fn is_read_only(&self) -> bool {
        self.mutability == Mutability::ReadOnly
    }

    /// `members` is the only list with no length limit. Its elements are identified by `value`.
    pub fn is_members(&self) -> bool {
        self.name == "members"
    }

    pub const fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub const fn case_exact(self) -> Self {
        Self { is_case_exact: true, ..self }
    }

    pub const fn unique(self) -> Self {
        Self { is_unique: true, ..self }
    }

    pub const fn list(self) -> Self {
        Self { is_list: true, ..self }
    }

    pub const fn read_only(self) -> Self {
        Self { mutability: Mutability::ReadOnly, ..self }
    }

    pub const fn immutable(self) -> Self {
        Self { mutability: Mutability::Immutable, ..self }
    }

    pub const fn with_canonical_values(self, canonical_values: &'static [&'static str]) -> Self {
        Self { canonical_values, ..self }
    }
}

pub(super) const fn typed(
    data_type: Type,
    name: &'static str,
    description: &'static str,
) -> Attribute {
    Attribute {
        name,
        description,
        data_type,
        mutability: Mutability::ReadWrite,
        is_list: false,
        is_required: false,
        is_case_exact: matches!(data_type, Type::Reference(_)),
        is_unique: false,
        canonical_values: &[],
        children: &[],
    }
}

pub(super) const fn text(name: &'static str, description: &'static str) -> Attribute {
    typed(Type::String, name, description)
}

pub(super) const fn complex(
    name: &'static str,
    description: &'static str,
    children: &'static [Attribute],
) -> Attribute {
    Attribute { children, ..typed(Type::Complex, name, description) }
}
