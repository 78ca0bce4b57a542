//! Pictures of scenes, plans and fields. A scene is drawn as SVG; its PNG is a still SVG rasterised.

mod animation;
mod axes;
mod backdrop;
mod bodies;
mod canvas;
mod colour;
mod contours;
mod events;
mod field;
mod frames;
mod gears;
mod gltf;
mod highlight;
mod lettering;
mod minima;
mod motion;
mod page;
mod risk;
mod robots;
mod slices;
mod space;
mod tessellate;
mod world;

use std::path::Path;

use resvg::{tiny_skia, usvg};

use crate::base::atomic;
use crate::formats::files;
use crate::{Error, Plan, Result, Risk, Scene};
use animation::Clock;
use axes::{Axes, Unit};
use canvas::{Canvas, unencodable};
use frames::Frames;
use highlight::Highlight;
use motion::Motion;
use page::Page;

/// Draws `scene`, and the motion of `plan` if it has any, to an `.svg` or `.png` picture, an `.html` page that plays
/// it, or for a spatial scene an animated `.gltf` file.
///
/// A planar scene has a scale bar and values along its axes. Behind its bodies lie the skeleton of free space and the contours of the distance to the
/// first robot's goal. A spatial scene is seen from above one corner, through translucent obstacles.
/// The SVG of a planar scene is animated if several robots or any obstacles move.
/// Under the scene, a plan fresh from the `octree` planner shows slices of its tree.
/// The bodies that a failed plan's reason names are red.
///
/// # Errors
/// If the name has another ending, the plan is not of the scene's robots, or the file cannot be written.
pub fn render(scene: &Scene, plan: Option<&Plan>, path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    let format = Format::for_scene(path, scene)?;
    write(draw(scene, plan, None, format)?, format, path)
}

/// Draws `scene` and `plan` to an `.svg` or `.png` picture, with a red dot for each of the [`Risk::collisions`].
///
/// # Errors
/// As for [`render`].
pub fn render_risk(scene: &Scene, plan: &Plan, risk: &Risk, path: impl AsRef<Path>) -> Result<()> {
    let format = risk_format(path.as_ref())?;
    write(draw(scene, Some(plan), Some(risk), format)?, format, path.as_ref())
}

pub(crate) fn risk_format(path: &Path) -> Result<Format> {
    let format = Format::of(path).ok().filter(|format| matches!(format, Format::Svg | Format::Png));
    format.ok_or_else(|| Error::input("a picture of a risk must be .svg or .png").in_file(path))
}

/// Writes a document. For a PNG it is an SVG, which is rasterised.
fn write(text: String, format: Format, path: &Path) -> Result<()> {
    let bytes = if format == Format::Png { rasterise(&text)? } else { text.into_bytes() };
    atomic::write(path, |out| out.write_all(&bytes))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Svg,
    Png,
    Html,
    Gltf,
}

impl Format {
    /// The format that the extension asks for. A pipe or a device gets SVG.
    pub fn of(path: &Path) -> Result<Self> {
        match &*files::extension(path) {
            "svg" => Ok(Self::Svg),
            "png" => Ok(Self::Png),
            "html" => Ok(Self::Html),
            "gltf" => Ok(Self::Gltf),
            _ if atomic::is_stream(path) => Ok(Self::Svg),
            _ => Err(Error::input("a picture's name must end in .html, .gltf, .svg or .png").in_file(path)),
        }
    }

    /// Like [`of`](Self::of), and refuses a format that cannot show `scene`.
    pub fn for_scene(path: &Path, scene: &Scene) -> Result<Self> {
        match Self::of(path)? {
            Self::Gltf if !scene.world.spatial => {
                Err(Error::input("glTF is for spatial scenes; a planar one plays as .html").in_file(path))
            }
            format => Ok(format),
        }
    }
}

fn draw(scene: &Scene, plan: Option<&Plan>, risk: Option<&Risk>, format: Format) -> Result<String> {
    let motions = Motion::all(scene, plan.map_or(&[], |plan| &plan.paths))?;
    let movers = Vec::from_iter(scene.world.movers.iter().map(|mover| Motion::of_mover(mover, &scene.world)));
    let title = plan.and_then(|plan| plan.reason.clone()).unwrap_or_else(|| match motions.len() {
        count if count > robots::CROWD => format!("{count} robots"),
        _ => Vec::from_iter(scene.robots()).join(", "),
    });
    let spatial = scene.world.spatial;
    let highlight = Highlight::of(plan);
    match format {
        Format::Gltf => return Ok(gltf::write(&scene.world, &Frames::of(&motions, &movers, highlight))),
        Format::Html => {
            let canvas = (!spatial).then(|| draw_floor(scene, &motions, &movers, &title)).transpose()?;
            let frames = Frames::of(&motions, &movers, highlight);
            return Page { scene, plan, motions: &motions, frames, title: &title }.write(canvas);
        }
        Format::Svg | Format::Png => {}
    }
    let mut canvas = if spatial {
        space::draw(&scene.world, &motions, &movers, &title, highlight)?
    } else {
        let mut canvas = draw_floor(scene, &motions, &movers, &title)?;
        match Clock::of(&motions, &movers).filter(|_| format == Format::Svg) {
            Some(clock) => animation::draw(&mut canvas, &clock, &motions, &movers),
            None => robots::draw(&mut canvas, &motions, &movers),
        }
        highlight.draw_obstacles(&mut canvas, &scene.world);
        motions.iter().chain(&movers).for_each(|motion| highlight.draw_links(&mut canvas, motion));
        canvas
    };
    events::draw(&mut canvas, &motions, plan.map_or(&[], |plan| &plan.events));
    risk::draw(&mut canvas, risk.map_or(&[], |risk| &risk.collisions), &scene.world.origin);
    slices::finish(canvas, plan.and_then(|plan| plan.diagnostics.tree.as_deref()), &motions, scene.world.y_down())
}

/// Draws a planar world, in a view that includes everything that moves in it.
fn draw_floor(scene: &Scene, motions: &[Motion], movers: &[Motion], title: &str) -> Result<Canvas> {
    let framed = motions.iter().chain(movers.iter().filter(|_| scene.world.bounds.is_none()));
    let view = world::view(&scene.world, framed.flat_map(Motion::extent));
    let axes = Axes::new(view, &scene.world.origin, Unit::of(scene.world.map.as_ref().map(|map| &map.grid)));
    let mut canvas = axes.page(scene.world.y_down());
    canvas.title(title);
    world::draw(&mut canvas, scene)?;
    axes.draw(&mut canvas);
    Ok(canvas)
}

fn rasterise(svg: &str) -> Result<Vec<u8>> {
    let tree =
        usvg::Tree::from_str(svg, &usvg::Options::default(), &usvg::Resolvers::default()).map_err(unencodable)?;
    let size = tree.size().to_int_size();
    let mut pixmap = tiny_skia::Pixmap::new(size.width(), size.height()).ok_or_else(|| unencodable("it is empty"))?;
    resvg::render(&tree, tiny_skia::Transform::identity(), &mut pixmap.as_mut());
    pixmap.encode_png().map_err(unencodable)
}
