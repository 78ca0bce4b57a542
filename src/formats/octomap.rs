//! OctoMap's trees (Hornung, Wurm, Bennewitz, Stachniss and Burgard 2013): `.bt` files, and the data of their ROS messages.

use std::path::Path;

use super::{files, numbers};
use crate::geometry::{Form, PlacedForm, Transform, Vec3};
use crate::{Error, Result, Shape};

/// The root's side is 2 to this power times the resolution.
const DEPTH: u32 = 16;

impl Shape {
    /// The occupied cubes of an OctoMap `.bt` file. Unknown space is free.
    ///
    /// # Errors
    /// If the file cannot be read or is malformed, or nothing in it is occupied.
    pub fn from_octomap_file(path: impl AsRef<Path>) -> Result<Self> {
        let cubes = read(path.as_ref())?;
        if cubes.is_empty() {
            return Err(Error::input("nothing in the octomap is occupied").in_file(path.as_ref()));
        }
        Ok(Self::of_forms(cubes))
    }
}

pub(super) fn read(path: &Path) -> Result<Vec<PlacedForm>> {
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
                ["res", value] => resolution = numbers::parse(value),
                ["data"] => break,
                _ => {}
            }
        }
        cubes(&bytes[start..], resolution.ok_or_else(|| Error::input("the header has no `res`"))?, true)
    };
    parse().map_err(|error| error.in_file(path))
}

/// The occupied cubes of a tree that `is_binary`, or else has the log-odds of each node.
pub(super) fn cubes(mut data: &[u8], resolution: f64, is_binary: bool) -> Result<Vec<PlacedForm>> {
    let side = numbers::positive("resolution", resolution)? * f64::from(1u32 << DEPTH);
    let mut cubes = Vec::new();
    let mut add = |centre: Vec3, side: f64| {
        cubes.push(PlacedForm { form: Form::Cuboid { size: Vec3::repeat(side) }, pose: Transform::from(centre) })
    };
    let mut open = Vec::from_iter((!data.is_empty()).then_some((Vec3::zeros(), side)));
    while let Some((centre, side)) = open.pop() {
        let node =
            data.split_off(..if is_binary { 2 } else { 5 }).ok_or_else(|| Error::input("the octomap is cut short"))?;
        if side < if is_binary { 1.5 } else { 0.75 } * resolution {
            return Err(Error::input(format!("the octomap is more than {DEPTH} levels deep")));
        } else if let &[a, b, c, d, 0] = node
            && f32::from_le_bytes([a, b, c, d]) >= 0.0
        {
            add(centre, side);
        }
        // Children follow their parent in order, so the first is taken from the stack first.
        for child in (0..8).rev() {
            let middle = centre + Vec3::from_fn(|axis, _| f64::from(child >> axis & 1) - 0.5) * side / 2.0;
            // Two bits say that it is unknown, free, occupied or split. With log-odds, one says that it follows.
            match if is_binary {
                u16::from_le_bytes([node[0], node[1]]) >> (2 * child) & 3
            } else {
                3 * u16::from(node[4] >> child & 1)
            } {
                2 => add(middle, side / 2.0),
                3 => open.push((middle, side / 2.0)),
                _ => {}
            }
        }
    }
    if data.is_empty() {
        Ok(cubes)
    } else {
        Err(Error::input("the octomap has bytes after its last node; only an OcTree is read"))
    }
}
