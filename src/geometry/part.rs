//! One view of the two hierarchies, assembly trees and map pyramids, so that one descent serves both.

use std::borrow::Cow;

use super::{Convex, Core, Map, Node, Solid, Transform, Vec3};

/// Added to a ball's radius, so that rounding cannot drop a cell that it just touches.
const RADIUS_PADDING_CELLS: f64 = 1e-6;
/// `cells_near` lists the cells only for a ball whose radius is at most this many cells.
const MAX_LISTED_RADIUS_CELLS: f64 = 2.0;

/// A subtree of a solid, or a block of a map that holds a blocked cell.
#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    /// The subtree's root comes first.
    Tree(&'a [Node]),
    Block {
        map: &'a Map,
        level: u32,
        at: [u32; 3],
    },
}

impl<'a> Part<'a> {
    pub fn of_solid(solid: &'a Solid) -> Self {
        Self::Tree(&solid.nodes)
    }

    /// None if nothing on the map is blocked.
    pub fn of_map(map: &'a Map) -> Option<Self> {
        let level = map.top_level();
        map.level(level).get([0; 3]).then_some(Self::Block { map, level: level as u32, at: [0; 3] })
    }

    /// The blocked cells that a ball's bounding box meets, or None if it is more than a few cells wide.
    pub fn cells_near(map: &'a Map, centre: &Vec3, radius: f64) -> Option<impl Iterator<Item = Self> + use<'a>> {
        let centre = map.grid.to_cells(centre);
        let radius = radius / map.grid.cell + RADIUS_PADDING_CELLS;
        let [xs, ys, zs] = [0, 1, 2].map(|k| match k < map.grid.dims.axes() {
            true => (centre[k] - radius) as u32..((centre[k] + radius + 1.0) as u32).min(map.grid.dims.size[k] as u32),
            false => 0..1,
        });
        let rows = zs.flat_map(move |z| ys.clone().map(move |y| (y, z)));
        let cells = rows.flat_map(move |(y, z)| xs.clone().map(move |x| [x, y, z]));
        let blocked = cells.filter(|at| map.blocked.get(at.map(|index| index as usize)));
        (radius <= MAX_LISTED_RADIUS_CELLS).then(|| blocked.map(move |at| Self::Block { map, level: 0, at }))
    }

    pub fn is_leaf(&self) -> bool {
        match self {
            Self::Tree(nodes) => nodes[0].second == 0,
            Self::Block { level, .. } => *level == 0,
        }
    }

    /// See [`Node::has_witness`]. Each blocked cell is a witness.
    pub fn has_witness(&self) -> bool {
        !matches!(self, Self::Tree([Node { has_witness: false, .. }, ..]))
    }

    /// The centre and radius of a ball around the part.
    #[inline]
    pub fn ball(&self) -> (Vec3, f64) {
        match *self {
            Self::Tree(nodes) => (nodes[0].centre, nodes[0].radius),
            Self::Block { map, level, at } => {
                let (centre, half) = block(map, level, at);
                (centre, half.norm())
            }
        }
    }

    /// A primitive around the part; for a leaf, exactly the part.
    #[inline]
    pub fn bound(&self) -> Cow<'a, Convex> {
        match *self {
            Self::Tree(nodes) => Cow::Borrowed(&nodes[0].bound),
            Self::Block { map, level, at } => {
                let (centre, half) = block(map, level, at);
                let pose = Transform::from_parts(centre.into(), map.grid.pose.rotation);
                Cow::Owned(Core::Cuboid { pose, half }.into())
            }
        }
    }

    /// Like [`bound`](Self::bound), but the tighter convex hull if the part has one.
    #[inline]
    pub fn closest_bound(&self) -> Cow<'a, Convex> {
        if let Self::Tree([Node { hull: Some(hull), .. }, ..]) = self { Cow::Borrowed(hull) } else { self.bound() }
    }

    /// Whether it is an inner part of a mesh that has a hull.
    pub fn has_hull(&self) -> bool {
        matches!(self, Self::Tree([Node { hull: Some(_), .. }, ..]))
    }

    /// For a part with a hull, the distance from a point in its frame to its nearest face. It is infinite if no face is
    /// within `range`.
    pub fn distance_to_faces(&self, point: &Vec3, range: f64) -> f64 {
        let Self::Tree(nodes) = self else { return f64::INFINITY };
        let limit = range.max(0.0).powi(2);
        let squared = super::mesh::nearest_squared(nodes, point, limit);
        if squared < limit { squared.sqrt() } else { f64::INFINITY }
    }

    /// The parts that an inner part splits into.
    #[inline]
    pub fn children(&self) -> smallvec::SmallVec<[Self; 8]> {
        match *self {
            Self::Tree(nodes) => {
                smallvec::smallvec![Self::Tree(&nodes[1..]), Self::Tree(&nodes[nodes[0].second as usize..])]
            }
            Self::Block { map, level, at } => {
                let below = map.level(level as usize - 1);
                (0..1u32 << below.dims().axes())
                    .map(|corner| [0, 1, 2].map(|k| 2 * at[k] + (corner >> k & 1)))
                    .filter(|at| below.dims().inside(at.map(i64::from)).is_some_and(|cell| below.get(cell)))
                    .map(|at| Self::Block { map, level: level - 1, at })
                    .collect()
            }
        }
    }
}

/// A block's centre in the world, and its half sides.
fn block(map: &Map, level: u32, at: [u32; 3]) -> (Vec3, Vec3) {
    let side = (1u64 << level) as f64;
    let half = Vec3::new(side, side, if map.grid.dims.spatial { side } else { 0.0 }) / 2.0;
    let low = Vec3::from(at.map(|index| f64::from(index) * side));
    (map.grid.to_world(&(low + half)), half * map.grid.cell)
}
