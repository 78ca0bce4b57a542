//! Wavefront OBJ: a line for each vertex, and one for each face that lists vertices by their numbers.

use super::polygon;
use super::vertex::{Triangle, point};
use crate::base::words;
use crate::formats::numerals;
use crate::geometry::Vec3;
use crate::model::numbers;
use crate::{Error, Result};

/// Statements that define no surface, and are ignored: appearance, groups, points, lines and curves.
const WITHOUT_SURFACE: &str = "vt vn vp vc g o s mg usemtl mtllib usemap maplib lod bevel c_interp d_interp \
    shadow_obj trace_obj ctech stech p l curv curv2 cstype deg bmat step parm trim hole scrv sp con end";

pub(super) fn parse(text: &str) -> Result<Vec<Triangle>> {
    let mut vertices = Vec::new();
    // Each face's line, and where its indices end. A face may name vertices that follow it.
    let mut faces = Vec::new();
    let mut indices = Vec::new();
    let mut lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim_end()).zip(1..);
    let mut statement: Vec<&str> = Vec::new();
    while let Some((mut line, number)) = lines.next() {
        statement.clear();
        while let Some(continued) = line.strip_suffix('\\') {
            statement.extend(continued.split_whitespace());
            line = lines.next().map_or("", |(next, _)| next);
        }
        statement.extend(line.split_whitespace());
        let Some((keyword, arguments)) = statement.split_first() else { continue };
        let is = |known: &str| keyword.eq_ignore_ascii_case(known);
        let locate = |error: Error| error.at_line(number);
        if is("v") {
            vertices.push(vertex(arguments).map_err(locate)?);
        } else if is("f") || is("fo") {
            for corner in arguments {
                indices.push(index(corner, vertices.len()).map_err(locate)?);
            }
            faces.push((number, indices.len()));
        } else if is("surf") {
            return Err(locate(Error::input("a free-form surface (`surf`) is not supported; export it as polygons")));
        } else if !WITHOUT_SURFACE.split(' ').any(is) {
            return Err(locate(Error::input(words::unknown("OBJ statement", keyword, &[]))));
        }
    }

    let mut triangles = Vec::new();
    let mut outline = Vec::new();
    let mut start = 0;
    for (line, end) in faces {
        outline.clear();
        for &index in &indices[start..end] {
            let missing = || format!("a face names vertex {}, and the file has {}", index + 1, vertices.len());
            outline.push(*vertices.get(index).ok_or_else(|| Error::input(missing()).at_line(line))?);
        }
        polygon::triangulate(&outline, &[], &mut triangles);
        start = end;
    }
    Ok(triangles)
}

fn vertex(arguments: &[&str]) -> Result<Vec3> {
    match *arguments {
        // The position may be followed by a colour, with or without its opacity.
        [x, y, z] | [x, y, z, _, _, _] | [x, y, z, _, _, _, _] => point([x, y, z]),
        [x, y, z, w] => {
            let place = point([x, y, z])? / super::vertex::number(w)?;
            numbers::finite("vertex / w", place.norm())?;
            Ok(place)
        }
        _ => Err(Error::input("a vertex is `v x y z`, which a weight or a colour may follow")),
    }
}

/// The vertex, counted from 0, of a corner `v`, `v/vt`, `v//vn` or `v/vt/vn` that follows `count` vertices.
fn index(corner: &str, count: usize) -> Result<usize> {
    let index = match numerals::parse::<isize>(corner.split('/').next().unwrap_or_default()) {
        Some(number @ 1..) => Some(number as usize - 1),
        Some(back @ ..=-1) => count.checked_add_signed(back),
        _ => None,
    };
    index.ok_or_else(|| Error::input(format!("`{corner:.40}` names no vertex; they count from 1, or back from -1")))
}
