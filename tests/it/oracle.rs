//! A slow and simple judge of collisions, which shares no code with the library.
//!
//! A solid is a function that is negative inside it and changes no faster than its argument. Two solids overlap where
//! the greater of their functions is negative, and a search through ever smaller cubes looks for such a place.

use std::f64::consts::PI;

pub type Point = [f64; 3];

// The tests' profile does not inline across modules, nor `array::map`, and the oracles spend their time here.
#[inline(always)]
pub fn add(a: Point, b: Point, times: f64) -> Point {
    [a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times]
}

#[inline(always)]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline(always)]
pub fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// The signed distance to a box, from how far a point is beyond it along each axis.
#[inline(always)]
pub fn box_distance([x, y, z]: Point) -> f64 {
    norm([x.max(0.0), y.max(0.0), z.max(0.0)]) + x.max(y).max(z).min(0.0)
}

/// Rodrigues' formula.
pub fn turned(point: Point, axis: Point, angle: f64) -> Point {
    let (sin, cos) = angle.sin_cos();
    add(add(point.map(|v| v * cos), cross(axis, point), sin), axis, dot(axis, point) * (1.0 - cos))
}

/// How often the faces wind around a point, by the sum of their solid angles (Van Oosterom and Strackee 1983).
pub fn winding_number(faces: &[[Point; 3]], point: Point) -> f64 {
    let solid_angle = |face: &[Point; 3]| {
        let [a, b, c] = face.map(|corner| add(corner, point, -1.0));
        let below = norm(a) * norm(b) * norm(c) + dot(a, b) * norm(c) + dot(b, c) * norm(a) + dot(c, a) * norm(b);
        2.0 * dot(a, cross(b, c)).atan2(below)
    };
    faces.iter().map(solid_angle).sum::<f64>() / (4.0 * PI)
}

/// A convex shape about its centre.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    /// A box with these half sides, grown by a radius. It stands for points, sheets, balls and capsules too.
    Rounded(Point, f64),
    /// About z: the radii at the bottom and the top, and half the height.
    Cone(f64, f64, f64),
    /// The points whose coordinates' sizes add up to no more than this.
    Octahedron(f64),
}

impl Form {
    fn level(self, p: Point, spatial: bool) -> f64 {
        match self {
            Self::Rounded(half, radius) => {
                let above = if spatial { p[2].abs() - half[2] } else { f64::MIN };
                box_distance([p[0].abs() - half[0], p[1].abs() - half[1], above]) - radius
            }
            Self::Cone(bottom, top, half) => {
                let slope = (top - bottom) / (2.0 * half);
                let side = (p[0].hypot(p[1]) - bottom - slope * (p[2] + half)) / slope.hypot(1.0);
                side.max(p[2].abs() - half)
            }
            Self::Octahedron(size) => (p[0].abs() + p[1].abs() + p[2].abs() - size) / 3f64.sqrt(),
        }
    }
}

/// A union of forms that moves evenly between two places while it turns evenly about one axis.
#[derive(Clone, Debug)]
pub struct Body {
    pub forms: Vec<(Point, Form)>,
    pub places: [Point; 2],
    pub axis: Point,
    pub angles: [f64; 2],
    pub spatial: bool,
}

/// A body at one time.
pub struct Posed<'a> {
    body: &'a Body,
    place: Point,
    axes: [Point; 3],
}

impl Body {
    pub fn at(&self, t: f64) -> Posed<'_> {
        let angle = self.angles[0] + (self.angles[1] - self.angles[0]) * t;
        let axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(|axis| turned(axis, self.axis, angle));
        Posed { body: self, place: add(self.places[0], add(self.places[1], self.places[0], -1.0), t), axes }
    }

    /// For a point or a sheet, which has no inside, some of its points.
    pub fn thin_samples(&self) -> Vec<Point> {
        match self.forms[..] {
            [(centre, Form::Rounded([x, y, 0.0], 0.0))] if self.spatial || x == 0.0 => {
                let steps =
                    if x == 0.0 { &[0.0][..] } else { &[-0.99, -0.8, -0.6, -0.3, -0.1, 0.1, 0.3, 0.6, 0.8, 0.99] };
                steps.iter().flat_map(|i| steps.iter().map(move |j| add(centre, [i * x, j * y, 0.0], 1.0))).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Posed<'_> {
    pub fn level(&self, point: Point) -> f64 {
        let off = add(point, self.place, -1.0);
        let local = [dot(self.axes[0], off), dot(self.axes[1], off), dot(self.axes[2], off)];
        let levels =
            self.body.forms.iter().map(|(centre, form)| form.level(add(local, *centre, -1.0), self.body.spatial));
        levels.fold(f64::MAX, f64::min)
    }

    fn world(&self, local: Point) -> Point {
        (0..3).fold(self.place, |sum, k| add(sum, self.axes[k], local[k]))
    }

    fn corners(&self) -> impl Iterator<Item = Point> + use<> {
        let height = f64::from(self.body.spatial);
        (0..if self.body.spatial { 8 } else { 4 })
            .map(move |bits| [0, 1, 2].map(|k| f64::from(2 * (bits >> k & 1) - 1) * if k == 2 { height } else { 1.0 }))
    }

    /// Whether all around a point is inside, although the point itself may lie on a seam.
    fn buries(&self, point: Point) -> bool {
        // No two neighbours among these directions are a right angle apart, so a reflex corner is seen.
        let probes =
            |corner: Point| [[1.0, 0.83, 0.61], [0.61, 1.0, 0.83]].map(|by| [0, 1, 2].map(|k| corner[k] * by[k]));
        self.corners().flat_map(probes).all(|probe| self.level(add(point, probe, 1e-4)) < -1e-6)
    }

    /// The least value that is found of the greater of two levels. None is more than `grain` below it, or
    /// below `ceiling`.
    pub fn least_level(&self, other: &Self, ceiling: f64, grain: f64) -> f64 {
        let level = |point: Point| self.level(point).max(other.level(point));
        let mut best = (f64::MAX, self.place);
        let mut cubes = vec![(self.place, 4.0)];
        while let Some((centre, half)) = cubes.pop() {
            let here = level(centre);
            best = if here < best.0 { (here, centre) } else { best };
            if here - half * 3f64.sqrt() < best.0.min(ceiling) - grain && half > grain / 2.0 {
                cubes.extend(self.corners().map(|corner| (add(centre, corner, half / 2.0), half / 2.0)));
            }
        }
        // A walk downhill from there finds most overlaps that are shallower than the grain.
        let mut step = grain;
        for turn in 0..if best.0 < 2.0 * grain { 40 } else { 0 } {
            let axis = if self.body.spatial { [0.6, 0.0, 0.8] } else { [0.0, 0.0, 1.0] };
            let tries = self.corners().map(|corner| add(best.1, turned(corner, axis, f64::from(turn)), step));
            match tries.map(|point| (level(point), point)).find(|(level, _)| *level < best.0) {
                Some(better) => best = better,
                None => step *= 0.7,
            }
        }
        best.0
    }
}

/// Whether two bodies are seen to overlap at time `t`, or to be nearer than `margin`.
pub fn collide([a, b]: [&Body; 2], t: f64, margin: f64) -> bool {
    let [first, second] = [a.at(t), b.at(t)];
    let buried = |thin: &Posed, solid: &Posed| thin.body.thin_samples().iter().any(|p| solid.buries(thin.world(*p)));
    buried(&first, &second)
        || buried(&second, &first)
        || first.least_level(&second, margin / 2.0, 0.15) < margin / 2.0 - 1e-6
}
