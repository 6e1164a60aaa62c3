//! Turns an upload into a small, upright image that holds nothing but its pixels.

use std::io::Cursor;

use image::codecs::jpeg::JpegEncoder;
use image::imageops::FilterType;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader, RgbaImage};

use super::svg;
use crate::domain::values::Parsed;

pub const SIDE: u32 = 512;
pub const MAX_PIXELS: u64 = 64_000_000;
pub const UNRECOGNIZED: &str = "Upload a PNG, JPEG, WebP, GIF or SVG image.";

/// Gives a JPEG for a JPEG, and otherwise a PNG. The format is recognized by content alone.
pub fn normalize(upload: &[u8]) -> Parsed<Vec<u8>> {
    let format = image::guess_format(upload).ok();
    let image = match format {
        Some(format) if format.reading_enabled() => decode(upload, format)?,
        Some(_) => return Err(UNRECOGNIZED.into()),
        None => svg::render(upload)?.into(),
    };
    let mut bytes = Vec::new();
    if format == Some(ImageFormat::Jpeg) {
        let encoder = JpegEncoder::new_with_quality(&mut bytes, 90);
        DynamicImage::from(image.into_rgb8()).write_with_encoder(encoder).map_err(unreadable)?;
        return Ok(bytes);
    }
    image.write_to(&mut Cursor::new(&mut bytes), ImageFormat::Png).map_err(unreadable)?;
    Ok(bytes)
}

/// How many pixels an image claims to have, read from its header.
pub fn pixel_count(bytes: &[u8]) -> Option<u64> {
    let reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format().ok()?;
    let (width, height) = reader.into_dimensions().ok()?;
    Some(u64::from(width) * u64::from(height))
}

fn decode(upload: &[u8], format: ImageFormat) -> Parsed<DynamicImage> {
    let mut decoder =
        ImageReader::with_format(Cursor::new(upload), format).into_decoder().map_err(unreadable)?;
    let (width, height) = decoder.dimensions();
    if u64::from(width) * u64::from(height) > MAX_PIXELS {
        return Err(format!("Use at most 64 megapixels; this image is {width} × {height}."));
    }
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    let mut image = fit(DynamicImage::from_decoder(decoder).map_err(unreadable)?);
    image.apply_orientation(orientation);
    Ok(image)
}

fn fit(image: DynamicImage) -> DynamicImage {
    if image.width().max(image.height()) <= SIDE {
        return image.into_rgba8().into();
    }
    if !image.has_alpha() {
        return shrink(image).into_rgb8().into();
    }
    // Weighted by alpha, or the colour of invisible pixels would bleed into the edges.
    let mut weighted = image.into_rgba8();
    for [r, g, b, alpha] in weighted.as_chunks_mut().0 {
        if *alpha != u8::MAX {
            for channel in [r, g, b] {
                *channel = ((u16::from(*channel) * u16::from(*alpha) + 127) / 255) as u8;
            }
        }
    }
    unweighted(shrink(weighted.into()).into_rgba8()).into()
}

fn shrink(mut image: DynamicImage) -> DynamicImage {
    // A cheap first pass bounds the time and memory of the good one.
    if image.width().max(image.height()) > 4 * SIDE {
        image = image.thumbnail(2 * SIDE, 2 * SIDE);
    }
    image.resize(SIDE, SIDE, FilterType::CatmullRom)
}

/// Undoes the weighting of colours by alpha.
pub fn unweighted(mut image: RgbaImage) -> RgbaImage {
    for [r, g, b, alpha] in image.as_chunks_mut().0 {
        for channel in [r, g, b] {
            let straight = (u16::from(*channel) * 255).checked_div(u16::from(*alpha));
            *channel = straight.unwrap_or(0).min(255) as u8;
        }
    }
    image
}

fn unreadable(error: ImageError) -> String {
    match error {
        ImageError::Limits(_) => "Use at most 64 megapixels.".into(),
        _ => "This image is damaged or cut short.".into(),
    }
}
