//! Enums that are stored, serialized and parsed as lowercase keywords.

/// Defines a keyword enum. Variants are ordered as they are listed.
macro_rules! keyword_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:literal),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[derive(serde::Serialize, diesel::expression::AsExpression, diesel::deserialize::FromSqlRow)]
        #[diesel(sql_type = diesel::sql_types::Text)]
        pub enum $name {
            $($(#[$variant_meta])* #[serde(rename = $word)] $variant),+
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }

            pub fn parse(text: &str) -> $crate::domain::core::values::Parsed<Self> {
                (Self::ALL.iter().copied().find(|known| known.as_str() == text))
                    .ok_or_else(|| format!("Use one of: {}.", [$($word),+].join(", ")))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.as_str())
            }
        }

        $crate::domain::core::values::column!(
            $name as Text(String, str),
            read: |text| Ok(Self::parse(&text)?),
            write: |keyword| keyword.as_str()
        );
    };
}
pub(in crate::domain) use keyword_enum;
