//! The clearance of one planar body from the still obstacles, beyond the margin.
//!
//! A [`Pose`] is that of the body's hub, in the frame of the world's bounds, so that a map's cells lie along the axes.
//! The obstacles are cut into convex outlines tile by tile, when a tile is first needed.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::footprint::Footprint;
use crate::geometry::{Approach, Convex, Map, Outline, Solid, Transform, Vec2, Vec3, apply, unapply};
use crate::model::{Bounds, System};

/// The position of the body's hub and the body's heading, in the frame of the world's bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Pose {
    pub at: Vec2,
    pub heading: f64,
}

impl Pose {
    pub fn lerp(&self, other: &Self, share: f64) -> Self {
        Self { at: self.at.lerp(&other.at, share), heading: self.heading + (other.heading - self.heading) * share }
    }
}

/// A passage is found if it leaves this many metres to spare, or this fraction of a cell if that is less.
const SPARE_METRES: f64 = 0.01;
const SPARE_OF_CELL: f64 = 0.1;
/// A tile's side in cells is a power of two in this range, so that a row of it lies within one word of the bitmap.
const TILE_CELLS: [usize; 2] = [8, 64];
/// A motion shorter than this, in metres, is not halved further.
const SHORTEST_MOTION: f64 = 1e-10;
/// The most obstacles that [`Floor::pinches_hub`] combines in pairs.
const MAX_PINCHING: usize = 12;

pub(crate) struct Floor<'a> {
    pub footprint: Footprint,
    pub bounds: Bounds,
    /// The side of a cell of the world's grid.
    pub cell: f64,
    /// The least width beyond the body's own that a passage must have to be found for certain.
    pub spare: f64,
    /// Whether the body has a heading among its degrees of freedom.
    pub has_heading: bool,
    /// The angle of the bounds' frame in the world.
    frame_angle: f64,
    margin: f64,
    map: Option<&'a Map>,
    solids: Vec<&'a Solid>,
    /// The low corner of the first tile, which is that of the map.
    tile_origin: Vec2,
    tile_cells: usize,
    tile_side: f64,
    tiles: RefCell<Tiles>,
    /// A copy of the footprint's pieces, at the pose that was last measured.
    placed: RefCell<Vec<Outline>>,
}

#[derive(Default)]
struct Tiles {
    outlines: Vec<Outline>,
    /// The indices of the outlines that reach into each tile that has been needed.
    lists: FxHashMap<[i32; 2], Box<[u32]>>,
    /// The index of each piece of an obstacle that has an outline. Such a piece may reach into many tiles.
    of_piece: FxHashMap<*const Convex, u32>,
}

/// The obstacles within some distance of a point.
#[derive(Default)]
pub(crate) struct Nearby(smallvec::SmallVec<[u32; 32]>);

/// The first outlines are the four walls outside the bounds.
const WALLS: u32 = 4;

impl<'a> Floor<'a> {
    /// For a `system` of one mobile body in the plane.
    pub fn new(system: &System<'a>) -> Self {
        let world = system.world;
        let bounds = world.bounds.expect("a scene with a mobile body has bounds");
        let footprint = Footprint::of(system.bodies[0].solid);
        let map = world.map.as_deref();
        let cell = world.grid(&bounds).cell;
        let tile_unit = map.map_or(cell, |map| map.grid.cell);
        let tile_cells = ((2.0 * footprint.outer_radius / tile_unit).min(TILE_CELLS[1] as f64) as usize)
            .next_power_of_two()
            .max(TILE_CELLS[0]);
        let obstacles = world.obstacles.iter().filter(|obstacle| !system.may_touch(0, obstacle));
        let x_axis = bounds.pose.rotation * Vec3::x();
        Self {
            placed: footprint.pieces.clone().into(),
            tiles: Tiles { outlines: walls(&bounds, footprint.outer_radius).into(), ..Tiles::default() }.into(),
            footprint,
            bounds,
            cell,
            spare: SPARE_METRES.min(SPARE_OF_CELL * cell.min(tile_unit)),
            has_heading: system.dofs.len() > 2,
            frame_angle: x_axis.y.atan2(x_axis.x),
            margin: world.margin,
            map,
            solids: obstacles.map(|obstacle| &*obstacle.solid).collect(),
            tile_origin: map.map_or(Vec2::zeros(), |map| unapply(&bounds.pose, &map.grid.pose.translation.vector).xy()),
            tile_cells,
            tile_side: tile_cells as f64 * tile_unit,
        }
    }

    /// Whether the body's heading can change its clearance.
    pub fn turns(&self) -> bool {
        self.has_heading && self.footprint.lever > 0.0
    }

    /// The radius that the hub must keep from obstacles: the inscribed radius and the margin.
    pub fn hub_radius(&self) -> f64 {
        self.footprint.inner_radius + self.margin
    }

    /// The hub's offset from the body's origin at this heading.
    pub fn hub_offset(&self, heading: f64) -> Vec2 {
        let hub = self.footprint.hub;
        if hub == Vec2::zeros() { hub } else { nalgebra::Rotation2::new(heading) * hub }
    }

    pub fn pose_of(&self, q: &[f64]) -> Pose {
        let heading = q.get(2).unwrap_or(&0.0) - self.frame_angle;
        Pose { at: unapply(&self.bounds.pose, &Vec3::new(q[0], q[1], 0.0)).xy() + self.hub_offset(heading), heading }
    }

    pub fn configuration(&self, pose: &Pose) -> Vec<f64> {
        let origin = self.in_world(&(pose.at - self.hub_offset(pose.heading)));
        [origin.x, origin.y].into_iter().chain(self.has_heading.then_some(pose.heading + self.frame_angle)).collect()
    }

    pub fn in_world(&self, point: &Vec2) -> Vec3 {
        apply(&self.bounds.pose, &point.push(0.0))
    }

    /// The map's cost at a point, from 0 to 1.
    pub fn cost_at(&self, point: &Vec2) -> f64 {
        self.map.map_or(0.0, |map| map.cost_at(&self.in_world(point)))
    }

    /// An upper bound on how far the body's outline moves between two poses.
    pub fn motion(&self, from: &Pose, to: &Pose) -> f64 {
        (to.at - from.at).norm() + self.footprint.lever * (to.heading - from.heading).abs()
    }

    /// Lists in `nearby` the obstacles within `distance` of `point`.
    pub fn gather(&self, point: &Vec2, distance: f64, nearby: &mut Nearby) {
        let tiles = &mut *self.tiles.borrow_mut();
        let span = |axis: usize| {
            let tile = |metres: f64| ((metres - self.tile_origin[axis]) / self.tile_side).floor() as i32;
            let reach = distance + self.margin;
            tile(point[axis] - reach).max(0)..=tile((point[axis] + reach).min(self.bounds.size[axis]))
        };
        nearby.0.clear();
        nearby.0.extend((0..WALLS).filter(|&wall| !tiles.outlines[wall as usize].is_beyond([*point; 2], distance)));
        for tile in span(1).flat_map(|y| span(0).map(move |x| [x, y])) {
            let Tiles { outlines, lists, of_piece } = tiles;
            let list = lists.entry(tile).or_insert_with(|| self.cut_tile(tile, outlines, of_piece));
            nearby.0.extend(
                list.iter().copied().filter(|&index| !outlines[index as usize].is_beyond([*point; 2], distance)),
            );
        }
        if !self.solids.is_empty() {
            nearby.0.sort_unstable();
            nearby.0.dedup();
        }
    }

    /// The body's signed clearance from the `nearby` obstacles, up to `range`. In a collision it is minus the depth of
    /// the deepest overlap of two convex pieces. It changes no faster than the body moves.
    pub fn clearance_among(&self, nearby: &Nearby, pose: &Pose, range: f64) -> f64 {
        if self.footprint.lever == 0.0 || nearby.0.is_empty() {
            return self.hub_clearance_among(nearby, &pose.at, range);
        }
        let outlines = &self.tiles.borrow().outlines;
        let turn = pose.heading.sin_cos();
        let mut least = range;
        for (placed, piece) in self.placed.borrow_mut().iter_mut().zip(&self.footprint.pieces) {
            placed.place(piece, turn, pose.at);
            for obstacle in nearby.0.iter().map(|&index| &outlines[index as usize]) {
                if !obstacle.is_beyond(placed.bounding_box(), least) {
                    least = placed.distance(obstacle, least);
                }
            }
        }
        least
    }

    /// Like [`clearance_among`](Self::clearance_among), for the body's inscribed disc.
    pub fn hub_clearance_among(&self, nearby: &Nearby, hub: &Vec2, range: f64) -> f64 {
        let radius = self.footprint.inner_radius;
        let outlines = &self.tiles.borrow().outlines;
        let mut least = range + radius;
        for obstacle in nearby.0.iter().map(|&index| &outlines[index as usize]) {
            if !obstacle.is_beyond([*hub; 2], least) {
                least = least.min(obstacle.distance_to(hub));
            }
        }
        least - radius
    }

    /// The body's approaches to the `nearby` obstacles that are nearer than `range`. An overlap is measured as far as
    /// possible across the unit direction of `travel`, since a band cannot leave an obstacle by moving along itself.
    pub fn approaches(&self, nearby: &Nearby, pose: &Pose, range: f64, travel: &Vec2) -> Vec<Approach> {
        /// The depth across an edge counts at most this many times over.
        const MAX_EFFORT: f64 = 8.0;
        let effort = |normal: &Vec2| normal.perp(travel).abs().recip().min(MAX_EFFORT);
        let outlines = &self.tiles.borrow().outlines;
        let turn = pose.heading.sin_cos();
        let mut found = Vec::new();
        for (placed, piece) in self.placed.borrow_mut().iter_mut().zip(&self.footprint.pieces) {
            placed.place(piece, turn, pose.at);
            for obstacle in nearby.0.iter().map(|&index| &outlines[index as usize]) {
                if !obstacle.is_beyond(placed.bounding_box(), range) {
                    placed.approaches(obstacle, range, effort, &mut found);
                }
            }
        }
        found
    }

    /// The body's signed clearance, up to `range`.
    pub fn clearance(&self, pose: &Pose, range: f64) -> f64 {
        let nearby = &mut Nearby::default();
        self.gather(&pose.at, self.footprint.outer_radius + range, nearby);
        self.clearance_among(nearby, pose, range)
    }

    /// Whether the inscribed disc has less than `clearance` wherever its centre is in the box from `low` to `high`.
    ///
    /// The distance to a convex obstacle is convex, and so is the mean of the distances to two. Both are therefore
    /// greatest at a corner of the box. The mean shows at once that a slit is too narrow, however little it lacks.
    pub fn pinches_hub(&self, nearby: &Nearby, [low, high]: [Vec2; 2], clearance: f64) -> bool {
        let outlines = &self.tiles.borrow().outlines;
        let needed = self.footprint.inner_radius + clearance;
        let corners = [low, Vec2::new(high.x, low.y), high, Vec2::new(low.x, high.y)];
        let obstacles = nearby.0.iter().map(|&index| &outlines[index as usize]);
        let close = obstacles.filter(|obstacle| !obstacle.is_beyond([low, high], needed)).take(MAX_PINCHING);
        let distances = smallvec::SmallVec::<[[f64; 4]; MAX_PINCHING]>::from_iter(
            close.map(|obstacle| corners.map(|corner| obstacle.distance_to(&corner))),
        );
        let pinch = |a: &[f64; 4], b: &[f64; 4]| a.iter().zip(b).all(|(a, b)| a + b < 2.0 * needed);
        distances.iter().enumerate().any(|(index, a)| distances[index..].iter().any(|b| pinch(a, b)))
    }

    /// Whether the straight motion between two poses keeps more than `least` metres. Each pose comes with a lower bound
    /// on its clearance. A motion that keeps less than twice `least` may be refused too.
    pub fn is_clear(&self, ends: [(Pose, f64); 2], least: f64) -> bool {
        self.tight_spot(ends, least, 2.0 * least).is_none()
    }

    /// A quick answer on the straight step between two configurations, or None if a few measurements give none.
    ///
    /// It is false if the body somewhere keeps less than `wanted` metres. It is true only if the body keeps more than
    /// `needed` throughout, and most of `wanted`.
    pub fn settles(&self, from: &[f64], to: &[f64], wanted: f64, needed: f64) -> Option<bool> {
        /// The step is measured at no more than about this many places.
        const MAX_SAMPLES: f64 = 48.0;
        const MOST_OF_WANTED: f64 = 0.8;
        let ends = [from, to].map(|q| self.pose_of(q));
        let motion = self.motion(&ends[0], &ends[1]);
        // The hub does not move quite straight when the body's origin does.
        let needed = needed + self.footprint.hub.norm() * (to[2] - from[2]).powi(2) / 8.0;
        let least = needed.max(MOST_OF_WANTED * wanted);
        let tight = wanted.max(least + motion / MAX_SAMPLES);
        let nearby = &mut Nearby::default();
        self.gather(&ends[0].at, self.footprint.outer_radius + 2.0 * motion + tight, nearby);
        let [first, last] = ends.map(|pose| (pose, self.clearance_among(nearby, &pose, motion + tight)));
        if last.1 < wanted - f64::from(f32::EPSILON) {
            return Some(false);
        }
        let is_clear = first.1.min(last.1) > least && self.tight_spot([first, last], least, tight).is_none();
        (is_clear || tight == wanted && first.1 >= wanted).then_some(is_clear)
    }

    /// Whether a route comes nearer to the obstacles than `distance`, and clearly nearer than its ends are.
    pub fn is_tighter_than_its_ends(&self, route: &[Vec<f64>], distance: f64) -> bool {
        const CLEARLY_NEARER: f64 = 0.7;
        let poses = Vec::from_iter(
            route.iter().map(|q| self.pose_of(q)).map(|pose| (pose, self.clearance(&pose, 2.0 * distance))),
        );
        let tight = distance.min(CLEARLY_NEARER * poses[0].1.min(poses[poses.len() - 1].1));
        let is_tight = |step: &[(Pose, f64)]| {
            step[1].1 < tight || self.tight_spot([step[0], step[1]], tight / 2.0, tight).is_some()
        };
        tight > self.spare / 100.0 && poses.windows(2).any(is_tight)
    }

    /// A pose between two `ends` that keeps less than `tight` metres, or None if all of them keep more than `least`.
    pub fn tight_spot(&self, ends: [(Pose, f64); 2], least: f64, tight: f64) -> Option<Pose> {
        let nearby = &mut Nearby::default();
        let mut open = smallvec::SmallVec::<[_; 16]>::from_iter([(ends, false)]);
        while let Some(([(from, before), (to, after)], mut is_gathered)) = open.pop() {
            let motion = self.motion(&from, &to);
            if before + after - motion > 2.0 * least {
                continue;
            }
            let middle = from.lerp(&to, 0.5);
            // The parts of a short motion share one list of obstacles.
            let range = (motion / 2.0).min(self.tile_side / 2.0) + 1.5 * tight;
            if !is_gathered {
                is_gathered = motion < self.tile_side / 2.0;
                let reach = if is_gathered { motion / 2.0 } else { 0.0 };
                self.gather(&middle.at, self.footprint.outer_radius + range + reach, nearby);
            }
            let clearance = self.clearance_among(nearby, &middle, range);
            if clearance < tight || motion < SHORTEST_MOTION {
                return Some(middle);
            }
            open.push(([(from, before), (middle, clearance)], is_gathered));
            open.push(([(middle, clearance), (to, after)], is_gathered));
        }
        None
    }

    /// Makes the outlines of a tile, and lists them.
    fn cut_tile(
        &self,
        tile: [i32; 2],
        outlines: &mut Vec<Outline>,
        of_piece: &mut FxHashMap<*const Convex, u32>,
    ) -> Box<[u32]> {
        let first = outlines.len() as u32;
        if let Some(map) = self.map {
            outlines.extend(
                blocked_rectangles(map, tile.map(|at| at as usize * self.tile_cells), self.tile_cells).map(
                    |[low, high]| {
                        Outline::rectangle(
                            self.tile_origin + low * map.grid.cell,
                            self.tile_origin + high * map.grid.cell,
                            self.margin,
                        )
                    },
                ),
            );
        }
        let mut list = Vec::from_iter(first..outlines.len() as u32);
        let centre = self.tile_origin + Vec2::from(tile.map(|at| (f64::from(at) + 0.5) * self.tile_side));
        let half_diagonal = self.tile_side * std::f64::consts::FRAC_1_SQRT_2;
        let centre_in_world = self.in_world(&centre);
        let to_frame: Transform = self.bounds.pose.inverse();
        let mut open = Vec::from_iter(self.solids.iter().map(|solid| &solid.nodes[..]));
        while let Some(nodes) = open.pop() {
            let node = &nodes[0];
            if (node.centre - centre_in_world).norm() > node.radius + half_diagonal {
                continue;
            } else if node.second > 0 {
                open.extend([&nodes[1..], &nodes[node.second as usize..]]);
                continue;
            }
            let index = *of_piece.entry(&node.bound).or_insert_with(|| {
                outlines.push(Outline::of(&node.bound.moved(&to_frame), self.margin));
                outlines.len() as u32 - 1
            });
            if outlines[index as usize].distance_to(&centre) <= half_diagonal {
                list.push(index);
            }
        }
        list.into()
    }
}

/// Four thick walls round the bounds. The margin does not apply to them.
fn walls(bounds: &Bounds, body_radius: f64) -> [Outline; WALLS as usize] {
    let size = bounds.size.xy();
    let thickness = size.max() + 2.0 * body_radius;
    let (low, high) = (Vec2::repeat(-thickness), size.add_scalar(thickness));
    [
        Outline::rectangle(low, Vec2::new(0.0, high.y), 0.0),
        Outline::rectangle(low, Vec2::new(high.x, 0.0), 0.0),
        Outline::rectangle(Vec2::new(size.x, low.y), high, 0.0),
        Outline::rectangle(Vec2::new(low.x, size.y), high, 0.0),
    ]
}

/// Covers the blocked cells of a square tile with rectangles, each as its least and greatest corner in cells.
fn blocked_rectangles(map: &Map, [left, bottom]: [usize; 2], side: usize) -> impl Iterator<Item = [Vec2; 2]> {
    let [width, height, _] = map.grid.dims.size;
    let row = |y: usize| map.blocked.row(y, 0)[left / 64] >> (left % 64) & u64::MAX >> (64 - side);
    let rows = Vec::from_iter((bottom..height.min(bottom + side)).filter(|_| left < width).map(row));
    let mut uncovered = rows.clone();
    let mut y = 0;
    std::iter::from_fn(move || {
        y += uncovered[y..].iter().position(|&bits| bits != 0)?;
        // The whole run of blocked cells about the first uncovered one, and the rows above that have all of that run.
        let seed = uncovered[y].trailing_zeros();
        let end = seed + (rows[y] >> seed).trailing_ones();
        let start = end - (rows[y] << (64 - end)).leading_ones();
        let run = u64::MAX >> (64 - (end - start)) << start;
        let top = y + rows[y..].iter().take_while(|&&bits| bits & run == run).count();
        uncovered[y..top].iter_mut().for_each(|bits| *bits &= !run);
        let corner = |x: u32, y: usize| Vec2::new((left + x as usize) as f64, (bottom + y) as f64);
        Some([corner(start, y), corner(end, top)])
    })
}
