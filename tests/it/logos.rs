//! What becomes of an uploaded logo, and of a linked one.

use std::io::ErrorKind;
use std::net::TcpListener;

use image::{GrayImage, ImageFormat, Rgb, RgbImage, Rgba, RgbaImage};
use serde_json::json;
use tempfile::TempDir;

use crate::harness::images::{self, BLUE, RED};
use crate::harness::{App, Client, Organization, Response, path_of, string};

const MIB: usize = 1024 * 1024;

fn start() -> (App, Client, Organization) {
    let app = App::start();
    let owner = app.user("owner");
    let org = owner.create_organization("Acme");
    (app, owner.api, org)
}

#[track_caller]
fn logo_path(upload: Response) -> String {
    path_of(&string(&upload.expect(200).json()["logo_url"]))
}

/// The picture that anyone gets at an upload's address.
#[track_caller]
fn served(app: &App, upload: Response) -> RgbaImage {
    let logo = app.anonymous().get(&logo_path(upload)).expect(200);
    let format = ImageFormat::from_mime_type(logo.header("content-type")).unwrap();
    image::load_from_memory_with_format(&logo.bytes, format).unwrap().into_rgba8()
}

/// Leaves room for what JPEG loses.
#[track_caller]
fn assert_colour(pixel: Rgba<u8>, colour: [u8; 3]) {
    let near = pixel.0.into_iter().zip(colour).all(|(is, wanted)| is.abs_diff(wanted) < 24);
    assert!(near && pixel[3] == 255, "{pixel:?} is not {colour:?}");
}

fn svg(content: &str) -> Vec<u8> {
    let namespace = "http://www.w3.org/2000/svg";
    format!(r#"<svg xmlns="{namespace}" width="40" height="20">{content}</svg>"#).into_bytes()
}

/// An address that the server is given and must never call.
struct Trap(TcpListener);

impl Trap {
    fn set() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn url(&self) -> String {
        format!("http://{}/logo.png", self.0.local_addr().unwrap())
    }

    #[track_caller]
    fn assert_uncalled(&self) {
        assert_eq!(self.0.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    }
}

#[test]
fn each_format_is_recognized_by_its_content_as_a_body_or_a_form_field() {
    let (app, api, org) = start();
    let path = org.api("/logo");
    for format in [ImageFormat::Png, ImageFormat::Jpeg, ImageFormat::WebP, ImageFormat::Gif] {
        let file = images::plain(format, 24, 16, BLUE);
        let mislabelled = api.send("PUT", &path, "image/svg+xml", &file);
        let from_body = served(&app, mislabelled);
        assert_eq!(from_body.dimensions(), (24, 16), "{format:?}");
        assert_colour(from_body[(12, 8)], BLUE);
        assert_eq!(served(&app, api.multipart("PUT", &path, "logo", &file)), from_body);
    }
}

#[test]
fn a_sideways_photo_ends_upright_and_without_its_metadata() {
    let (app, api, org) = start();
    let stored = RgbImage::from_fn(64, 32, |x, _| Rgb(if x < 32 { RED } else { BLUE }));
    let jpeg = images::encode(stored.into(), ImageFormat::Jpeg);
    // An APP1 segment with one tag: orientation 6, "turn a quarter clockwise".
    let exif: &[u8] = b"\xFF\xE1\0\x22Exif\0\0MM\0*\0\0\0\x08\
        \0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    let photo = [&jpeg[..2], exif, &jpeg[2..]].concat();

    let logo = app.anonymous().get(&logo_path(api.put(&org.api("/logo"), &photo))).expect(200);
    assert!(!logo.text().contains("Exif"));
    let upright = image::load_from_memory(&logo.bytes).unwrap().into_rgba8();
    assert_eq!(upright.dimensions(), (32, 64));
    assert_colour(upright[(16, 4)], RED);
    assert_colour(upright[(16, 60)], BLUE);
}

#[test]
fn a_logo_is_scaled_to_fit_512_pixels_and_keeps_its_transparency() {
    let (app, api, org) = start();
    let cases = [
        (ImageFormat::Png, (1024, 256), (512, 128)),
        (ImageFormat::Png, (150, 600), (128, 512)),
        (ImageFormat::Png, (512, 40), (512, 40)),
        (ImageFormat::WebP, (40, 40), (40, 40)),
        (ImageFormat::Gif, (40, 40), (40, 40)),
    ];
    for (format, (width, height), fitted) in cases {
        let opaque = width / 4..width * 3 / 4;
        let stripe = RgbaImage::from_fn(width, height, |x, _| {
            Rgba(if opaque.contains(&x) { [255, 0, 0, 255] } else { [0; 4] })
        });
        let logo = served(&app, api.put(&org.api("/logo"), &images::encode(stripe.into(), format)));
        assert_eq!(logo.dimensions(), fitted, "{format:?}");
        assert_eq!((logo[(0, 0)][3], logo[(fitted.0 - 1, fitted.1 - 1)][3]), (0, 0), "{format:?}");
        assert_colour(logo[(fitted.0 / 2, fitted.1 / 2)], RED);
    }
}

#[test]
fn an_svg_is_rasterized_and_loads_nothing() {
    let (app, api, org) = start();
    let (trap, folder) = (Trap::set(), TempDir::new().unwrap());
    let file = folder.path().join("red.png");
    std::fs::write(&file, images::png()).unwrap();
    let links = [trap.url(), file.display().to_string()]
        .map(|link| format!(r#"<image href="{link}" x="20" width="20" height="20"/>"#));
    let drawing = svg(&format!(r#"<rect width="20" height="20" fill="blue"/>{}"#, links.concat()));

    let logo = served(&app, api.put(&org.api("/logo"), &drawing));
    assert_eq!(logo.dimensions(), (512, 256));
    assert_colour(logo[(128, 128)], BLUE);
    assert_eq!(logo[(384, 128)][3], 0);
    trap.assert_uncalled();
}

#[test]
fn each_upload_has_its_own_address_until_it_is_replaced_or_purged() {
    let (app, api, org) = start();
    let (path, anyone) = (org.api("/logo"), app.anonymous());
    let first = logo_path(api.put(&path, &images::png()));
    assert!(anyone.get(&first).expect(200).header("cache-control").contains("immutable"));

    let second = logo_path(api.put(&path, &images::png()));
    assert!(!anyone.get(&first).expect(404).header("cache-control").contains("immutable"));
    anyone.get(&second).expect(200);
    assert_eq!(logo_path(api.get(&org.api(""))), second);
    assert_eq!(app.db.count("logos"), 1);

    api.delete(&path).expect(204);
    anyone.get(&second).expect(404);
    assert!(api.get(&org.api("")).expect(200).json()["logo_url"].is_null());
    assert_eq!(app.db.count("logos"), 0);
}

#[test]
fn a_link_replaces_an_upload_and_is_never_fetched() {
    let (app, api, org) = start();
    let trap = Trap::set();
    let uploaded = api.put(&org.api("/logo"), &images::png()).expect(200).json();
    let link = |url: &str| api.patch(&org.api(""), json!({ "logo_url": url }));

    app.db.unchanged_by(|| {
        link(&string(&uploaded["logo_url"])).expect(200);
        link("data:image/png;base64,AAAA").expect_invalid("logo_url");
    });
    assert_eq!(link(&trap.url()).expect(200).json()["logo_url"], trap.url());
    assert_eq!(app.db.count("logos"), 0);
    let cleared = api.patch(&org.api(""), json!({ "logo_url": null })).expect(200);
    assert!(cleared.json()["logo_url"].is_null());
    trap.assert_uncalled();
}

#[test]
fn a_file_that_is_no_usable_image_leaves_the_logo_as_it_was() {
    let (app, api, org) = start();
    let (path, png) = (org.api("/logo"), images::png());
    api.put(&path, &png).expect(200);
    let (broken, blank) = (svg("<g>"), svg(""));
    let files: [&[u8]; 7] =
        [b"", b"words", b"<html></html>", b"%PDF-1.7\n", &png[..png.len() / 2], &broken, &blank];

    app.db.unchanged_by(|| {
        for file in files {
            api.send("PUT", &path, "image/png", file).expect_invalid("logo");
        }
        api.multipart("PUT", &path, "picture", &png).expect_invalid("logo");
        api.send("PUT", &path, "multipart/form-data", &png).expect_problem(400, "unreadable");
    });
}

#[test]
fn a_logo_is_at_most_20_mib_and_64_megapixels() {
    let (app, api, org) = start();
    let path = org.api("/logo");
    let black = |height: u32| images::encode(GrayImage::new(8000, height).into(), ImageFormat::Png);
    let mut padded = images::png();
    padded.resize(20 * MIB, 0);

    api.put(&path, &padded).expect(200);
    api.multipart("PUT", &path, "logo", &padded).expect(200);
    assert_eq!(served(&app, api.put(&path, &black(8000))).dimensions(), (512, 512));

    padded.push(0);
    app.db.unchanged_by(|| {
        api.put(&path, &padded).expect_problem(413, "too_large").expect_text("20 MiB");
        api.multipart("PUT", &path, "logo", &padded).expect(413).expect_text("20 MiB");
        api.put(&path, &black(8001)).expect_invalid("logo").expect_text("64 megapixels");
    });
}

#[test]
fn an_svg_that_would_draw_for_hours_is_stopped() {
    let app = App::start();
    let (api, path) = (&app.root.api, app.root.create_organization("Acme").api("/logo"));
    let noise = r#"<filter id="f"><feTurbulence baseFrequency="0.1" numOctaves="200"/></filter>"#;
    let layers = r##"<rect width="40" height="20" filter="url(#f)"/>"##.repeat(20_000);
    let endless = svg(&format!("{noise}{layers}"));

    app.db.unchanged_by(|| api.put(&path, &endless).expect_invalid("logo").expect_text("complex"));
    api.put(&path, &images::png()).expect(200);
}

#[test]
fn an_svg_in_utf_16_is_drawn() {
    let app = App::start();
    let path = app.root.create_organization("Acme").api("/logo");
    let text = String::from_utf8(svg(r#"<rect width="9" height="9"/>"#)).unwrap();
    let file: Vec<u8> =
        format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    app.root.api.put(&path, &file).expect(200);
}
