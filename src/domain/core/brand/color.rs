//! Derives readable accent colors from a brand color, using WCAG's contrast ratio.

use std::fmt;

use diesel::deserialize::FromSqlRow;

use crate::domain::core::values::{Parsed, column};

const BLACK: Color = Color([0; 3]);
const WHITE: Color = Color([255; 3]);
/// WCAG's minimum for text is 4.5. The margin allows for rounding in browsers.
const TEXT_CONTRAST: f64 = 4.6;
/// Enough to see a button's shape. Its label provides the contrast that WCAG requires.
const FILL_CONTRAST: f64 = 1.5;

#[derive(Clone, Copy, Debug, PartialEq, FromSqlRow)]
pub struct Color([u8; 3]);

column!(Color as Text(String), read: |text| Ok(Self::parse(&text)?));

#[derive(Clone, Copy)]
pub enum Theme {
    Light,
    Dark,
}

pub struct Accents {
    /// Links and focus rings.
    pub text: Color,
    /// The background of selected items.
    pub tint: Color,
    /// The background of primary buttons.
    pub fill: Color,
    pub on_fill: Color,
    /// Mixed into the fill on hover, which increases the label's contrast.
    pub shade: Color,
}

impl Theme {
    /// The `--card` and `--hover` colors of `static/css/tokens.css`.
    fn backgrounds(self) -> [Color; 2] {
        match self {
            Self::Light => [WHITE, Color([0xec, 0xee, 0xf3])],
            Self::Dark => [Color([0x18, 0x1b, 0x23]), Color([0x24, 0x28, 0x34])],
        }
    }
}

impl Color {
    /// orgdesk's own color.
    pub const DEFAULT: Self = Self([0x46, 0x50, 0xd8]);

    pub fn parse(text: &str) -> Parsed<Self> {
        let text = text.trim();
        let digits = text.strip_prefix('#').unwrap_or(text).chars();
        let digits: Option<Vec<u8>> = digits.map(|c| Some(c.to_digit(16)? as u8)).collect();
        match digits.as_deref() {
            Some(&[r, g, b]) => Ok(Self([r * 17, g * 17, b * 17])),
            Some(&[r1, r2, g1, g2, b1, b2]) => Ok(Self([r1 * 16 + r2, g1 * 16 + g2, b1 * 16 + b2])),
            _ => Err("Enter a hexadecimal color, such as #0a7d55.".into()),
        }
    }

    pub fn accents(self, theme: Theme) -> Accents {
        let [card, hover] = theme.backgrounds();
        let opposite = if matches!(theme, Theme::Light) { BLACK } else { WHITE };
        let fill = self.shifted(opposite, |color| color.contrast(card) >= FILL_CONTRAST);
        let tint = card.mixed(fill, 12);
        let text = self.shifted(opposite, |color| {
            [card, hover, tint].iter().all(|behind| color.contrast(*behind) >= TEXT_CONTRAST)
        });
        let (on_fill, shade) =
            if fill.contrast(WHITE) >= TEXT_CONTRAST { (WHITE, BLACK) } else { (BLACK, WHITE) };
        Accents { text, tint, fill, on_fill, shade }
    }

    /// The color closest to this one, on the way to `target`, that is acceptable.
    fn shifted(self, target: Self, is_acceptable: impl Fn(&Self) -> bool) -> Self {
        (0..100).map(|percent| self.mixed(target, percent)).find(is_acceptable).unwrap_or(target)
    }

    fn mixed(self, other: Self, percent: u16) -> Self {
        Self(std::array::from_fn(|i| {
            ((u16::from(self.0[i]) * (100 - percent) + u16::from(other.0[i]) * percent) / 100) as u8
        }))
    }

    fn contrast(self, other: Self) -> f64 {
        let (a, b) = (self.luminance() + 0.05, other.luminance() + 0.05);
        a.max(b) / a.min(b)
    }

    fn luminance(self) -> f64 {
        let [r, g, b] = self.0.map(|channel| match f64::from(channel) / 255.0 {
            value @ ..=0.04045 => value / 12.92,
            value => ((value + 0.055) / 1.055).powf(2.4),
        });
        0.2126 * r + 0.7152 * g + 0.0722 * b
    }
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [r, g, b] = self.0;
        write!(f, "#{r:02x}{g:02x}{b:02x}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contrast_matches_known_ratios() {
        assert!((BLACK.contrast(WHITE) - 21.0).abs() < 0.01);
        assert!((Color::parse("#767676").unwrap().contrast(WHITE) - 4.54).abs() < 0.01);
    }

    #[test]
    fn every_color_gives_readable_text_in_both_themes() {
        for (theme, muted) in [(Theme::Light, "#5a6275"), (Theme::Dark, "#9da5b8")] {
            for number in 0..0x1000 {
                let color = Color::parse(&format!("{number:03x}")).unwrap();
                let Accents { text, tint, fill, on_fill, shade } = color.accents(theme);
                let [card, hover] = theme.backgrounds();
                let pairs = [
                    (text, card),
                    (text, hover),
                    (text, tint),
                    (on_fill, fill),
                    (on_fill, fill.mixed(shade, 12)),
                    (Color::parse(muted).unwrap(), tint),
                ];
                for (front, back) in pairs {
                    assert!(front.contrast(back) >= 4.5, "{color}: {front} on {back}");
                }
            }
        }
    }
}
