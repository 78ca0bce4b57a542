//! A depth buffer. Bodies are drawn one at a time, and only the nearest surface of each is blended
//! in, so a translucent robot made of overlapping shapes does not show its insides.

use crate::geometry::{Mesh, Transform, Vec3, apply};
use crate::render::colour::{Colour, INK, WHITE};

/// A mesh at a place in the world.
pub(super) type Piece<'a> = (&'a Mesh, Transform);

/// Takes the world to pixels: x to the right, y down the page, and z, on the same scale, away from the eye.
pub(super) type Projection<'a> = &'a dyn Fn(&Vec3) -> Vec3;

/// Neighbouring pixels that differ in depth by more than this many pixels have an outline between them.
const STEP: f32 = 14.0;
/// A surface must be this many pixels nearer to show over an opaque one, or two poses of a turning link would interleave.
const BIAS: f32 = 2.0;

#[derive(Clone, Copy)]
pub(super) enum Finish {
    Opaque,
    /// Holds the opacity, which is reduced further in front of an opaque body.
    Translucent(f32),
}

pub(super) struct Raster {
    size: [usize; 2],
    /// Each pixel's colour, as RGBA with premultiplied alpha.
    colours: Vec<[u8; 4]>,
    /// Each pixel's depth, counting only the opaque bodies.
    depths: Vec<f32>,
    /// The depth and brightness of the body being drawn, and the pixels that it covers.
    surface: Vec<(f32, u8)>,
    covered: Vec<u32>,
}

impl Raster {
    pub fn new(size: [usize; 2]) -> Self {
        let count = size[0] * size[1];
        let colours = vec![[0; 4]; count];
        let depths = vec![f32::INFINITY; count];
        Self { size, colours, depths, surface: vec![(f32::INFINITY, 0); count], covered: Vec::new() }
    }

    /// Draws a body, and gives the number of pixels at which no opaque one hides it.
    /// Opaque bodies must come first, and translucent ones from far to near.
    pub fn draw(&mut self, body: &[Piece], project: Projection, colour: Colour, finish: Finish) -> usize {
        for (mesh, pose) in body {
            let corners = Vec::from_iter(mesh.vertices.iter().map(|vertex| project(&apply(pose, vertex))));
            mesh.triangles.iter().for_each(|face| self.triangle(face.map(|index| corners[index as usize])));
        }
        let dark = colour.towards(INK, 0.6);
        let light = colour.towards(WHITE, 0.35);
        let shades: [Colour; 256] = std::array::from_fn(|level| dark.towards(light, level as f64 / 255.0));
        let mut seen = 0;
        for index in self.covered.iter().map(|&index| index as usize) {
            let (depth, brightness) = self.surface[index];
            if depth + BIAS >= self.depths[index] {
                continue;
            }
            seen += 1;
            let beside = [index.wrapping_sub(1), index + 1, index.wrapping_sub(self.size[0]), index + self.size[0]];
            let is_rim = beside.iter().any(|&next| self.surface.get(next).is_some_and(|next| next.0 > depth + STEP));
            let alpha = match finish {
                Finish::Opaque => 1.0,
                Finish::Translucent(_) if is_rim && self.depths[index].is_infinite() => 0.8,
                Finish::Translucent(alpha) if self.depths[index].is_finite() => 0.4 * alpha,
                Finish::Translucent(alpha) => alpha,
            };
            let shade = shades[if is_rim { 0 } else { usize::from(brightness) }].with_alpha(255);
            for (old, new) in self.colours[index].iter_mut().zip(shade) {
                *old = (f32::from(*old) * (1.0 - alpha) + f32::from(new) * alpha + 0.5) as u8;
            }
            if let Finish::Opaque = finish {
                self.depths[index] = depth;
            }
        }
        self.covered.drain(..).for_each(|index| self.surface[index as usize].0 = f32::INFINITY);
        seen
    }

    fn triangle(&mut self, [a, b, c]: [Vec3; 3]) {
        let normal = (b - a).cross(&(c - a));
        if !normal.z.is_normal() {
            return;
        }
        // Both sides are lit, as files wind their triangles either way. The light is above the eye's left.
        let facing = normal.normalize() * -normal.z.signum();
        let brightness = ((0.3 + 0.7 * facing.dot(&Vec3::new(-0.38, -0.66, -0.65))) * 255.0) as u8;
        let span =
            |low: f64, high: f64, count: usize| (low - 0.5).ceil() as usize..((high + 0.5).floor() as usize).min(count);
        for row in span(a.y.min(b.y).min(c.y), a.y.max(b.y).max(c.y), self.size[1]) {
            let y = row as f64 + 0.5;
            let mut left = f64::INFINITY;
            let mut right = f64::NEG_INFINITY;
            for (p, q) in [(a, b), (b, c), (c, a)].into_iter().filter(|(p, q)| (p.y <= y) != (q.y <= y)) {
                let x = p.x + (q.x - p.x) * (y - p.y) / (q.y - p.y);
                (left, right) = (left.min(x), right.max(x));
            }
            for column in span(left, right, self.size[0]) {
                let depth = a.z - (normal.x * (column as f64 + 0.5 - a.x) + normal.y * (y - a.y)) / normal.z;
                let index = row * self.size[0] + column;
                let nearest = &mut self.surface[index];
                if (depth as f32) < nearest.0 {
                    if nearest.0 == f32::INFINITY {
                        self.covered.push(index as u32);
                    }
                    *nearest = (depth as f32, brightness);
                }
            }
        }
    }

    /// The colour and alpha of the two by two pixels that make one pixel of a picture half the size.
    pub fn averaged(&self, x: usize, y: usize) -> [u8; 4] {
        let first = 2 * (y * self.size[0] + x);
        let block = [0, 1, self.size[0], self.size[0] + 1].map(|offset| self.colours[first + offset]);
        let [red, green, blue, alpha] =
            [0, 1, 2, 3].map(|k| block.iter().map(|pixel| u32::from(pixel[k])).sum::<u32>());
        let [red, green, blue] = [red, green, blue].map(|part| (part * 255 / alpha.max(1)).min(255) as u8);
        [red, green, blue, (alpha / 4) as u8]
    }
}
