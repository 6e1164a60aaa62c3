//! Enums that are stored, sent and entered as one lowercase word.

/// Defines an enum with text and column conversions. Variants compare in declaration order.
macro_rules! keyword_enum {
    ($(#[$meta:meta])* pub enum $name:ident $variants:tt) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[derive(strum::Display, strum::EnumString, strum::IntoStaticStr, strum::VariantArray)]
        #[derive(diesel::expression::AsExpression, diesel::deserialize::FromSqlRow, serde::Serialize)]
        #[strum(serialize_all = "snake_case")]
        #[serde(into = "&'static str")]
        #[diesel(sql_type = diesel::sql_types::Text)]
        pub enum $name $variants

        impl $name {
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

            pub fn as_str(self) -> &'static str {
                self.into()
            }

            pub fn parse(text: &str) -> $crate::domain::core::values::Parsed<Self> {
                text.parse().map_err(|_| {
                    let keywords: Vec<&str> = Self::ALL.iter().map(Into::into).collect();
                    format!("Use one of: {}.", keywords.join(", "))
                })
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
