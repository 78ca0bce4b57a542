//! The triangles of one `<geometry>`, in its own frame.

use rustc_hash::FxHashMap;

use super::xml::{Element, Ids, child, children, error, tag, unsigned, unsigned_attribute, words};
use crate::Result;
use crate::formats::mesh::polygon;
use crate::formats::mesh::vertex::{Triangle, point};
use crate::geometry::Vec3;

pub(super) fn triangles<'a>(geometry: Element<'a>, ids: &Ids<'a>) -> Result<Vec<Triangle>> {
    let mut triangles = Vec::new();
    // The points of each `<vertices>`, which all lists of faces share.
    let mut known = FxHashMap::default();
    if let Some(other) = geometry.children().find(|&kind| matches!(tag(kind), "convex_mesh" | "brep")) {
        return Err(error(other, "it is not supported; export it as a mesh"));
    } else if child(geometry, "spline").is_ok() {
        return Ok(triangles);
    }
    for faces in child(geometry, "mesh")?.children().filter(Element::is_element) {
        match tag(faces) {
            "source" | "vertices" | "extra" | "lines" | "linestrips" => continue,
            "triangles" | "polylist" | "polygons" | "tristrips" | "trifans" => {}
            _ => return Err(error(faces, "a <mesh> has no such element")),
        }
        let count = unsigned_attribute(faces, "count")?.unwrap_or(0);
        if count == 0 && faces.descendants().all(|list| words(list).next().is_none()) {
            continue;
        }
        let vertex = input(faces, "VERTEX")?;
        let vertices = ids.resolve(vertex, "source", "vertices")?;
        if let std::collections::hash_map::Entry::Vacant(entry) = known.entry(vertices.id()) {
            entry.insert(positions(vertices, ids)?);
        }
        let mut stride = 1;
        for input in children(faces, "input") {
            stride = stride.max(offset(input)? + 1);
        }
        let corners = Corners { points: &known[&vertices.id()], offset: offset(vertex)?, stride };
        let found = add_faces(faces, &corners, &mut triangles)?;
        if found < count {
            return Err(error(faces, format!("its count is {count}, and it has corners for {found}")));
        }
    }
    Ok(triangles)
}

fn input<'a>(parent: Element<'a>, semantic: &str) -> Result<Element<'a>> {
    let found = children(parent, "input").find(|input| input.attribute("semantic") == Some(semantic));
    found.ok_or_else(|| error(parent, format!("it needs an <input> with the semantic {semantic}")))
}

fn offset(element: Element) -> Result<usize> {
    Ok(unsigned_attribute(element, "offset")?.unwrap_or(0))
}

fn positions<'a>(vertices: Element<'a>, ids: &Ids<'a>) -> Result<Vec<Vec3>> {
    let source = ids.resolve(input(vertices, "POSITION")?, "source", "source")?;
    let accessor = child(child(source, "technique_common")?, "accessor")?;
    let array = ids.resolve(accessor, "source", "float_array")?;
    let numbers = Vec::from_iter(words(array).skip(offset(accessor)?));

    // A `<param>` without a name stands for a number that is skipped.
    let names = Vec::from_iter(children(accessor, "param").map(|param| param.attribute("name").unwrap_or_default()));
    let by_name = ["X", "Y", "Z"].map(|axis| names.iter().position(|name| name.eq_ignore_ascii_case(axis)));
    let by_order = Vec::from_iter((0..names.len()).filter(|&k| names.len() == 3 || !names[k].is_empty()));
    let stride = unsigned_attribute(accessor, "stride")?.unwrap_or(1);
    let axes = match (by_name, &by_order[..]) {
        ([Some(x), Some(y), Some(z)], _) | (_, &[x, y, z]) if names.len() <= stride => [x, y, z],
        _ => return Err(error(accessor, "a position needs three <param>s, and a stride that holds them")),
    };
    let count = unsigned_attribute(accessor, "count")?.ok_or_else(|| error(accessor, "it needs `count`"))?;
    let mut items = numbers.chunks(stride).filter(|item| axes.iter().all(|&axis| axis < item.len()));
    let position = |_| {
        let item = items.next().ok_or_else(|| error(accessor, "it counts more numbers than its array has"))?;
        point(axes.map(|axis| item[axis])).map_err(|cause| error(array, cause))
    };
    (0..count).map(position).collect()
}

/// How to read a list of indices: each corner has `stride` of them, and the one at `offset` names its point.
struct Corners<'a> {
    points: &'a [Vec3],
    offset: usize,
    stride: usize,
}

impl Corners<'_> {
    fn of(&self, list: Element) -> Result<Vec<Vec3>> {
        let indices = Vec::from_iter(words(list));
        if !indices.len().is_multiple_of(self.stride) {
            return Err(error(list, format!("each corner needs {} indices, and the last lacks some", self.stride)));
        }
        let corner = |indices: &[&str]| {
            let index = unsigned(list, indices[self.offset])?;
            let missing =
                || error(list, format!("a face names vertex {index}, and the mesh has {}", self.points.len()));
            self.points.get(index).copied().ok_or_else(missing)
        };
        indices.chunks(self.stride).map(corner).collect()
    }
}

/// Adds the triangles of `faces`. Returns the number of primitives read, to compare with the element's `count`
/// attribute.
fn add_faces(faces: Element, corners: &Corners, triangles: &mut Vec<Triangle>) -> Result<usize> {
    let lists: Vec<Vec<Vec3>> = children(faces, "p").map(|list| corners.of(list)).collect::<Result<_>>()?;
    let lacking = || error(faces, "a face lacks corners");
    match tag(faces) {
        "triangles" => {
            let all = lists.concat();
            let (whole, []) = all.as_chunks() else { return Err(lacking()) };
            triangles.extend(whole);
            return Ok(whole.len());
        }
        "polylist" => {
            let all = lists.concat();
            let sizes = child(faces, "vcount")?;
            let mut rest = &all[..];
            for size in words(sizes) {
                polygon::triangulate(rest.split_off(..unsigned(sizes, size)?).ok_or_else(lacking)?, &[], triangles);
            }
            return if rest.is_empty() {
                Ok(words(sizes).count())
            } else {
                Err(error(sizes, "it leaves corners over"))
            };
        }
        "polygons" => {
            lists.iter().for_each(|outline| polygon::triangulate(outline, &[], triangles));
            for with_holes in children(faces, "ph") {
                let holes: Vec<_> = children(with_holes, "h").map(|hole| corners.of(hole)).collect::<Result<_>>()?;
                polygon::triangulate(&corners.of(child(with_holes, "p")?)?, &holes, triangles);
            }
        }
        "trifans" => {
            for fan in &lists {
                triangles.extend((2..fan.len()).map(|last| [fan[0], fan[last - 1], fan[last]]));
            }
        }
        _ => {
            // Every second triangle of a strip is listed the other way round.
            for strip in &lists {
                triangles.extend((2..strip.len()).map(|k| [strip[k - 2 + k % 2], strip[k - 1 - k % 2], strip[k]]));
            }
        }
    }
    Ok(lists.len() + children(faces, "ph").count())
}
