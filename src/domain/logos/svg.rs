//! Draws an SVG as pixels. Nothing that it points to is loaded, and none of its code runs.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use image::RgbaImage;
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, fontdb, roxmltree};

use super::raster::{MAX_PIXELS, SIDE, UNRECOGNIZED, pixel_count, unweighted};
use crate::domain::values::Parsed;

const MAX_DEPTH: u32 = 100;
const MAX_XML_NODES: u32 = 50_000;
/// In shapes. A few lines of `<use>` can otherwise ask for hours of drawing.
const MAX_COST: u64 = 10_000;
const LAYER_COST: u64 = 10;
const FILTER_STEP_COST: u64 = 100;
const TOO_COMPLEX: &str = "This SVG is too complex to draw. Upload it as a PNG.";

static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_system_fonts();
    let families = || fonts.faces().filter_map(|face| face.families.first()).map(|(name, _)| name);
    let usual = ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans", "Noto Sans"];
    let fallback = usual.iter().find_map(|name| families().find(|family| family == name));
    // What usvg falls back on when the font that an SVG names isn't installed.
    if let Some(family) = fallback.or_else(|| families().next()).cloned() {
        fonts.set_serif_family(family);
    }
    Arc::new(fonts)
});

pub fn render(upload: &[u8]) -> Parsed<RgbaImage> {
    let tree = parse(upload)?;
    if cost(tree.root()) > MAX_COST {
        return Err(TOO_COMPLEX.into());
    }
    let size = tree.size();
    let scale = SIDE as f32 / size.width().max(size.height());
    let side = |length: f32| ((length * scale).round() as u32).clamp(1, SIDE);
    let (width, height) = (side(size.width()), side(size.height()));
    let mut pixmap = Pixmap::new(width, height).ok_or(UNRECOGNIZED)?;
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut pixmap.as_mut());
    if pixmap.data().iter().all(|byte| *byte == 0) {
        return Err(
            "This SVG draws nothing by itself; files that it links to aren't loaded.".into()
        );
    }
    Ok(unweighted(RgbaImage::from_raw(width, height, pixmap.take()).ok_or(UNRECOGNIZED)?))
}

fn parse(upload: &[u8]) -> Parsed<usvg::Tree> {
    // Drawing programs write Latin-1 in comments and titles, which doesn't change the picture.
    let text = String::from_utf8_lossy(upload);
    if has_large_entities(&text) {
        return Err(TOO_COMPLEX.into());
    }
    let xml_options = roxmltree::ParsingOptions {
        allow_dtd: true,
        nodes_limit: MAX_XML_NODES,
        ..Default::default()
    };
    let xml = roxmltree::Document::parse_with_options(text.trim_start(), xml_options).map_err(
        |error| match error {
            roxmltree::Error::NodesLimitReached => TOO_COMPLEX.into(),
            _ if text.contains("<svg") => format!("This SVG is not valid XML: {error}."),
            _ => UNRECOGNIZED.to_owned(),
        },
    )?;
    if xml.descendants().any(|node| node.tag_name().name() == "text") && FONTS.is_empty() {
        return Err(
            "The server has no fonts for this SVG's text. Convert the text to outlines.".into()
        );
    }

    let embedded_pixels = AtomicU64::new(0);
    let embedded = usvg::ImageHrefResolver::default_data_resolver();
    let resolvers = usvg::Resolvers {
        image_href: usvg::ImageHrefResolver {
            resolve_string: Box::new(|_, _, _| None),
            resolve_data: Box::new(|media_type, data, options, resolvers| {
                let pixels = pixel_count(&data)?.min(MAX_PIXELS + 1);
                let fits =
                    embedded_pixels.fetch_add(pixels, Ordering::Relaxed) + pixels <= MAX_PIXELS;
                fits.then(|| embedded(media_type, data, options, resolvers)).flatten()
            }),
        },
        font: &usvg::FontdbResolver::new(|| Arc::clone(&FONTS)),
    };
    let options = usvg::Options { max_depth: MAX_DEPTH, ..Default::default() };
    let tree = usvg::Tree::from_xmltree(&xml, &options, &resolvers);
    if embedded_pixels.load(Ordering::Relaxed) > MAX_PIXELS {
        return Err("Use at most 64 megapixels in the images inside this SVG.".into());
    }
    tree.map_err(|error| match xml.root_element().tag_name().name() {
        "svg" => format!("This SVG can't be drawn: {error}."),
        _ => UNRECOGNIZED.into(),
    })
}

/// Illustrator names its namespaces with short entities. Long or nested ones only serve to inflate.
fn has_large_entities(text: &str) -> bool {
    text.split("<!ENTITY").skip(1).any(|declaration| {
        let value = declaration.find(['"', '\'']).and_then(|start| {
            let (quote, rest) = declaration[start..].split_at(1);
            rest.split_once(quote).map(|(value, _)| value)
        });
        value.is_none_or(|value| value.len() > 200 || value.contains('&'))
    })
}

/// Roughly how much drawing a group takes. Stops counting once it is too much.
fn cost(group: &usvg::Group) -> u64 {
    let filter_steps: usize = group.filters().iter().map(|filter| filter.nodes().len()).sum();
    let mut total =
        filter_steps as u64 * FILTER_STEP_COST + u64::from(group.should_isolate()) * LAYER_COST;
    for node in group.children() {
        if total > MAX_COST {
            break;
        }
        total += if let usvg::Node::Group(group) = node { cost(group) } else { 1 };
        node.subroots(|root| total += cost(root));
    }
    total
}
