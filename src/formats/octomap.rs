//! Reads OctoMap occupancy trees (Hornung, Wurm, Bennewitz, Stachniss and Burgard 2013), from `.bt` files and from ROS
//! messages.

use std::path::Path;

use super::files;
use crate::formats::numerals;
use crate::geometry::{Form, PlacedForm, Transform, Vec3};
use crate::model::UnknownSpace;
use crate::model::numbers;
use crate::{Error, Result, Shape};

/// The root's side is 2 to this power times the resolution.
const DEPTH: u32 = 16;
/// A binary node has two bits per child. A log-odds node has an `f32` and then one bit per child.
const BINARY_NODE_BYTES: usize = 2;
const LOG_ODDS_NODE_BYTES: usize = 5;

/// The occupied and the unknown space of a tree, in its own frame. All other space is free.
pub(super) struct Octomap {
    pub occupied: Vec<PlacedForm>,
    pub unknown: UnknownSpace,
}

impl Octomap {
    /// Moves the map so that its frame is at `pose`.
    pub fn at(mut self, pose: &Transform) -> Self {
        for cube in &mut self.occupied {
            cube.pose = pose * cube.pose;
        }
        self.unknown.pose = pose * self.unknown.pose;
        self
    }
}

/// What a node says of one of its eight children.
enum Child {
    Unknown,
    Free,
    Occupied,
    /// The child has a node of its own further on in the data.
    Follows,
}

impl Shape {
    /// The occupied cubes of an OctoMap `.bt` file. As an obstacle that stands still, it also blocks the space that it
    /// has never observed: see [`SceneBuilder::unknown_is_free`](crate::SceneBuilder::unknown_is_free).
    ///
    /// # Errors
    /// If the file cannot be read or is malformed, or nothing in it is occupied.
    pub fn from_octomap_file(path: impl AsRef<Path>) -> Result<Self> {
        let Octomap { occupied, unknown } = read(path.as_ref())?;
        if occupied.is_empty() {
            return Err(Error::input("nothing in the octomap is occupied").in_file(path.as_ref()));
        }
        let mut shape = Self::of_forms(occupied);
        shape.unknown.push(unknown);
        Ok(shape)
    }
}

pub(super) fn read(path: &Path) -> Result<Octomap> {
    let bytes = files::read_bytes(path, files::LIST_LIMIT)?;
    let parse = || {
        let mut lines = bytes.split_inclusive(|&byte| byte == b'\n');
        let mut resolution = None;
        let mut start = 0;
        if !bytes.starts_with(b"# Octomap OcTree binary file") {
            return Err(Error::input("this is no OctoMap .bt file; `convert_octree` makes one from an .ot file"));
        }
        loop {
            let line = lines.next().ok_or_else(|| Error::input("the header has no line `data`"))?;
            start += line.len();
            match Vec::from_iter(String::from_utf8_lossy(line).split_whitespace())[..] {
                ["res", value] => resolution = numerals::parse(value),
                ["data"] => break,
                _ => {}
            }
        }
        decode(&bytes[start..], resolution.ok_or_else(|| Error::input("the header has no `res`"))?, true)
    };
    parse().map_err(|error| error.in_file(path))
}

/// Decodes a tree's nodes, which are in depth-first order. If `is_binary`, each node classifies its children; otherwise
/// it holds its own occupancy log-odds.
pub(super) fn decode(mut data: &[u8], resolution: f64, is_binary: bool) -> Result<Octomap> {
    let root_side = numbers::positive("resolution", resolution)? * f64::from(1u32 << DEPTH);
    let cube = |centre: Vec3, side: f64| PlacedForm {
        form: Form::Cuboid { size: Vec3::repeat(side) },
        pose: Transform::from(centre),
    };
    let corners = |centre: Vec3, side: f64| [centre.add_scalar(-side / 2.0), centre.add_scalar(side / 2.0)];
    let mut occupied = Vec::new();
    let mut unknown = outside_of_cube(root_side);
    let mut stack = Vec::new();
    if data.is_empty() {
        unknown.push(corners(Vec3::zeros(), root_side));
    } else {
        stack.push((Vec3::zeros(), root_side));
    }
    while let Some((centre, side)) = stack.pop() {
        let node = data
            .split_off(..if is_binary { BINARY_NODE_BYTES } else { LOG_ODDS_NODE_BYTES })
            .ok_or_else(|| Error::input("the octomap is cut short"))?;
        // A log-odds node is at least one cell wide, and a binary node, which always has children, at least two. The
        // factor of 0.75 on each leaves room for rounding.
        if side < if is_binary { 1.5 } else { 0.75 } * resolution {
            return Err(Error::input(format!("the octomap is more than {DEPTH} levels deep")));
        }
        // With log-odds, a node without children is a leaf, and its value holds for its whole cube.
        if let &[a, b, c, d, 0] = node {
            let log_odds = f32::from_le_bytes([a, b, c, d]);
            if log_odds.is_nan() {
                unknown.push(corners(centre, side));
            } else if log_odds >= 0.0 {
                occupied.push(cube(centre, side));
            }
            continue;
        }
        // Children follow their parent in order, so the first is taken from the stack first.
        for index in (0..8).rev() {
            let middle = centre + Vec3::from_fn(|axis, _| f64::from(index >> axis & 1) - 0.5) * side / 2.0;
            match child(node, index, is_binary) {
                Child::Unknown => unknown.push(corners(middle, side / 2.0)),
                Child::Free => {}
                Child::Occupied => occupied.push(cube(middle, side / 2.0)),
                Child::Follows => stack.push((middle, side / 2.0)),
            }
        }
    }
    if !data.is_empty() {
        return Err(Error::input("the octomap has bytes after its last node; only an OcTree is read"));
    }
    Ok(Octomap { occupied, unknown: UnknownSpace { pose: Transform::identity(), boxes: unknown.into() } })
}

/// A binary node has two bits for each child. A node with log-odds has one, in its last byte.
fn child(node: &[u8], index: u8, is_binary: bool) -> Child {
    if !is_binary {
        return if node[4] >> index & 1 == 1 { Child::Follows } else { Child::Unknown };
    }
    match u16::from_le_bytes([node[0], node[1]]) >> (2 * index) & 3 {
        0 => Child::Unknown,
        1 => Child::Free,
        2 => Child::Occupied,
        _ => Child::Follows,
    }
}

/// The six half-spaces beyond the faces of a centred cube, as boxes with infinite corners.
fn outside_of_cube(side: f64) -> Vec<[Vec3; 2]> {
    let mut boxes = Vec::new();
    for axis in 0..3 {
        let mut below = [Vec3::repeat(f64::NEG_INFINITY), Vec3::repeat(f64::INFINITY)];
        let mut above = below;
        below[1][axis] = -side / 2.0;
        above[0][axis] = side / 2.0;
        boxes.extend([below, above]);
    }
    boxes
}
