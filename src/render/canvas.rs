//! An SVG document under construction. Points become pixels here, in `f64`, because viewers work in `f32`.

use base64::Engine;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{ExtendedColorType, ImageEncoder};
use nalgebra::Rotation3;

use super::colour::{Colour, INK, WHITE};
use crate::geometry::{Form, Grid, PlacedForm, Transform, Vec3, apply};
use crate::{Error, Result};

/// The radius, in pixels, of the dot that stands for a point.
pub(super) const DOT: f64 = 2.5;

/// The longer side of the drawing area, and the width of the border around a spatial one, in pixels.
const SIDE: f64 = 1152.0;
const BORDER: f64 = 24.0;

pub(super) struct Canvas {
    svg: String,
    /// The page's width and height in pixels.
    pub size: [usize; 2],
    /// The rotation from the world to the view, whose z axis is perpendicular to the page.
    turn: Rotation3<f64>,
    /// The point of the view at the top left of what is shown.
    corner: Vec3,
    /// The width of the borders at the sides, and of those above and below, in pixels.
    border: [f64; 2],
    /// Pixels per metre.
    pub scale: f64,
    /// 1 where y runs down the page, and -1 where it runs up.
    down: f64,
}

impl Canvas {
    /// The pixels per metre of a page that shows the box between two corners.
    pub fn scale_for([low, high]: [Vec3; 2]) -> f64 {
        SIDE / (high - low).xy().max()
    }

    /// A white page that shows the box between two corners, within a `border`.
    pub fn around([low, high]: [Vec3; 2], y_down: bool, border: [f64; 2]) -> Self {
        let scale = Self::scale_for([low, high]);
        let [width, height] = [0, 1].map(|axis| ((high - low)[axis] * scale + 2.0 * border[axis]).round());
        let svg = white_page(width, height);
        let (top, down) = if y_down { (low.y, 1.0) } else { (high.y, -1.0) };
        let size = [width as usize, height as usize];
        let corner = Vec3::new(low.x, top, high.z);
        Self { svg, size, turn: Rotation3::identity(), corner, border, scale, down }
    }

    /// A page that shows the box `shown`, in the view's coordinates. `turn` rotates the world to the view.
    pub fn facing(turn: Rotation3<f64>, shown: [Vec3; 2]) -> Self {
        Self { turn, ..Self::around(shown, false, [BORDER; 2]) }
    }

    pub fn finish(self) -> String {
        self.svg + "</svg>\n"
    }

    /// A point's place on the page and its depth behind it, in pixels.
    pub fn project(&self, point: &Vec3) -> Vec3 {
        let offset = (self.turn * point - self.corner) * self.scale;
        Vec3::new(self.border[0] + offset.x, self.border[1] + offset.y * self.down, -offset.z)
    }

    fn pixel(&self, point: &Vec3) -> [f64; 2] {
        self.project(point).xy().into()
    }

    fn place(&self, point: &Vec3) -> String {
        let [x, y] = self.pixel(point);
        format!("{x:.1} {y:.1}")
    }

    /// Names the document or the open group, for tooltips and screen readers.
    pub fn title(&mut self, text: &str) {
        self.svg.push_str(&format!("<title>{}</title>\n", crate::formats::markup::escaped(text)));
    }

    /// Converts an angle in the world's plane to SVG's clockwise convention.
    pub fn clockwise(&self, angle: f64) -> f64 {
        angle * self.down
    }

    /// Adds an empty element, given its name and attributes.
    pub fn element(&mut self, tag: &str) {
        self.svg.push_str(&format!("<{tag}/>\n"));
    }

    /// Wraps what `content` draws in an SVG group with `attributes`.
    pub fn group<T>(&mut self, attributes: &str, content: impl FnOnce(&mut Self) -> T) -> T {
        self.svg.push_str(&format!("<g {attributes}>\n"));
        let result = content(self);
        self.svg.push_str("</g>\n");
        result
    }

    /// Clips what `content` draws to the SVG path `data`. A picture can have only one clipped group.
    pub fn clipped<T>(&mut self, data: &str, content: impl FnOnce(&mut Self) -> T) -> T {
        self.svg.push_str(&format!("<clipPath id=\"inside\"><path d=\"{data}\"/></clipPath>\n"));
        self.group("clip-path=\"url(#inside)\"", content)
    }

    /// Draws path `data`, as made by [`line`](Self::line), [`circle`](Self::circle) and [`outline`](Self::outline).
    pub fn path(&mut self, data: &str, attributes: &str) {
        if !data.is_empty() {
            self.svg.push_str(&format!("<path d=\"{data}\" {attributes}/>\n"));
        }
    }

    /// Path data through `points`.
    pub fn line(&self, points: impl IntoIterator<Item = Vec3>) -> String {
        let mut places: Vec<String> = points.into_iter().map(|point| self.place(&point)).collect();
        places.dedup();
        if places.is_empty() { String::new() } else { format!("M{}", places.join(" ")) }
    }

    /// Path data around `centre`, with a radius in pixels.
    pub fn circle(&self, centre: &Vec3, pixels: f64) -> String {
        self.capsule(centre, centre, pixels / self.scale)
    }

    /// Path data around a planar shape whose frame is at `pose`.
    pub fn outline(&self, shape: &PlacedForm, pose: &Transform) -> String {
        let pose = pose * shape.pose;
        let ring = |corners: &[Vec3]| self.line(corners.iter().map(|corner| apply(&pose, corner))) + "Z";
        match &shape.form {
            Form::Ball { radius } => self.capsule(&pose.translation.vector, &pose.translation.vector, *radius),
            Form::Capsule { from, to, radius } => self.capsule(&apply(&pose, from), &apply(&pose, to), *radius),
            Form::Cuboid { size } => ring(&rectangle(&(size / -2.0), &(size / 2.0))),
            Form::Polygon(corners) => ring(corners),
            Form::Frustum { .. } | Form::Prism { .. } | Form::Mesh(_) | Form::Cloud { .. } => {
                unreachable!("the scene is planar")
            }
        }
    }

    fn capsule(&self, from: &Vec3, to: &Vec3, radius: f64) -> String {
        let [right, out] = [Vec3::x(), Vec3::z()].map(|axis| self.turn.inverse() * axis);
        let along = (to - from).try_normalize(0.0).unwrap_or(right) * radius;
        let left = out.cross(&along);
        // Use quarter-circle arcs, counter-clockwise in the world: half circles would be ill-defined after rounding.
        let arc = format!("A{0:.2} {0:.2} 0 0 {1} ", radius * self.scale, u8::from(self.down > 0.0));
        let [a, b, c, d, e, f] =
            [to - left, to + along, to + left, from + left, from - along, from - left].map(|point| self.place(&point));
        format!("M{a}{arc}{b}{arc}{c}L{d}{arc}{e}{arc}{f}Z")
    }

    /// Lays a bitmap over the whole page, with `colour_of(x, y)` in each pixel.
    pub fn cover(&mut self, colour_of: impl Fn(usize, usize) -> [u8; 4]) -> Result<()> {
        self.bitmap(self.size, "", colour_of)
    }

    /// Lays a bitmap over `grid`, with `colour_of(x, y)` in each cell.
    pub fn cells(&mut self, grid: &Grid, crisp: bool, colour_of: impl Fn(usize, usize) -> [u8; 4]) -> Result<()> {
        let [width, height, _] = grid.dims.size;
        let [[x, y], across, up] = [Vec3::zeros(), Vec3::x(), Vec3::y()].map(|at| self.pixel(&grid.to_world(&at)));
        let matrix = [across[0] - x, across[1] - y, up[0] - x, up[1] - y, x, y].map(|value| format!("{value:.7}"));
        let attributes = format!("transform=\"matrix({})\" {}", matrix.join(" "), if crisp { CRISP } else { "" });
        self.bitmap([width, height], &attributes, colour_of)
    }

    fn bitmap(
        &mut self,
        size: [usize; 2],
        attributes: &str,
        colour_of: impl Fn(usize, usize) -> [u8; 4],
    ) -> Result<()> {
        let pixels = Vec::from_iter((0..size[0] * size[1]).map(|index| colour_of(index % size[0], index / size[0])));
        let png = png(pixels.as_flattened(), size, ExtendedColorType::Rgba8)?;
        self.svg.push_str(&image_element(&png, size, attributes));
        Ok(())
    }
}

/// SVG attributes that turn off the smoothing of an enlarged bitmap, in old viewers and in new ones.
pub(super) const CRISP: &str = "image-rendering=\"optimizeSpeed\" style=\"image-rendering:pixelated\"";

/// The opening of a document, and its background.
pub(super) fn white_page(width: f64, height: f64) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" stroke-linejoin=\"round\" stroke-linecap=\"round\">\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"{WHITE}\"/>\n"
    )
}

/// The SVG attributes of a body: filled, with a darker outline.
pub(super) fn outlined(fill: Colour, width: f64) -> String {
    paint(fill, fill.towards(INK, 0.5), width)
}

pub(super) fn paint(fill: Colour, stroke: Colour, width: f64) -> String {
    format!("fill=\"{fill}\" stroke=\"{stroke}\" stroke-width=\"{width}\"")
}

pub(super) fn pen(stroke: Colour, width: f64) -> String {
    format!("fill=\"none\" stroke=\"{stroke}\" stroke-width=\"{width}\"")
}

/// The corners of a box in the plane, counter-clockwise.
pub(super) fn rectangle(low: &Vec3, high: &Vec3) -> [Vec3; 4] {
    [(low.x, low.y), (high.x, low.y), (high.x, high.y), (low.x, high.y)].map(|(x, y)| Vec3::new(x, y, 0.0))
}

pub(super) fn png(pixels: &[u8], [width, height]: [usize; 2], layout: ExtendedColorType) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let encoder = PngEncoder::new_with_quality(&mut bytes, CompressionType::Level(3), FilterType::Up);
    encoder.write_image(pixels, width as u32, height as u32, layout).map_err(unencodable)?;
    Ok(bytes)
}

pub(super) fn image_element(png: &[u8], [width, height]: [usize; 2], attributes: &str) -> String {
    format!("<image width=\"{width}\" height=\"{height}\" {attributes} href=\"{}\"/>\n", data_address(png))
}

pub(super) fn data_address(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png))
}

pub(super) fn unencodable(cause: impl std::fmt::Display) -> Error {
    Error::Unsupported(format!("cannot encode the picture: {cause}"))
}
