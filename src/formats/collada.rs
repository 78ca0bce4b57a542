//! COLLADA files. The parser trusts what a file says of itself, so that is checked here first.

use std::io;

use roxmltree::{Node, NodeId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::syntax;

pub(super) fn parse(bytes: &[u8]) -> io::Result<mesh_loader::Scene> {
    let text = String::from_utf8_lossy(bytes);
    syntax::xml_depth(&text).map_err(io::Error::other)?;
    let document = roxmltree::Document::parse(&text).map_err(io::Error::other)?;
    let (mut placed, mut arrays) = (FxHashSet::default(), Arrays::default());
    for node in document.descendants() {
        let is_in = |tag: &str| node.ancestors().any(|above| above.tag_name().name() == tag);
        let objection = match node.tag_name().name() {
            _ if number(node, "count").is_some_and(|count| count > bytes.len() && !is_in("extra")) => {
                Err("its count exceeds the file")
            }
            // The parser places each geometry once, so a file that repeats one would silently lose parts.
            "instance_geometry" if placed.insert(node.attribute("url")) => Ok(()),
            "instance_geometry" | "instance_node" => Err("instanced parts are not supported; export it as STL or OBJ"),
            "triangles" | "polylist" | "polygons" | "tristrips" | "trifans" if is_in("mesh") && !is_in("extra") => {
                check_faces(node, &mut arrays)
            }
            _ => Ok(()),
        };
        let place = || format!("<{}> on line {}", node.tag_name().name(), document.text_pos_at(node.range().start).row);
        objection.map_err(|cause| io::Error::other(format!("{}: {cause}", place())))?;
    }
    std::panic::catch_unwind(|| mesh_loader::collada::from_slice(bytes))
        .unwrap_or_else(|_| Err(io::Error::other("its parts contradict each other")))
}

/// How many numbers the arrays have that were counted so far.
type Arrays = FxHashMap<NodeId, usize>;

fn number(node: Node, key: &str) -> Option<usize> {
    node.attribute(key)?.trim().parse().ok()
}

fn children<'a>(node: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> + Clone {
    node.children().filter(move |child| child.tag_name().name() == tag)
}

fn words<'a>(node: Node<'a, 'a>) -> impl Iterator<Item = &'a str> + Clone {
    node.text().unwrap_or_default().split_ascii_whitespace()
}

/// The element with this `tag` that the `source` of `node` names: in the same mesh, or else anywhere.
fn source_of<'a>(node: Node<'a, 'a>, tag: &str) -> Result<Node<'a, 'a>, &'static str> {
    let id = node.attribute("source").and_then(|source| source.strip_prefix('#'));
    let scopes = node.ancestors().filter(|scope| scope.tag_name().name() == "mesh" || scope.is_root());
    let mut named =
        scopes.flat_map(|scope| scope.descendants()).filter(|other| id.is_some() && other.attribute("id") == id);
    named.find(|other| other.tag_name().name() == tag).ok_or("a `source` names nothing that is there")
}

/// How many items an `<input>` can be asked for.
fn items(input: Node, arrays: &mut Arrays) -> Result<usize, &'static str> {
    let semantic = input.attribute("semantic").unwrap_or_default();
    if semantic == "VERTEX" && input.parent().is_some_and(|parent| parent.tag_name().name() != "vertices") {
        let mut inputs = children(source_of(input, "vertices")?, "input");
        return inputs.try_fold(usize::MAX, |least, input| Ok(least.min(items(input, arrays)?)));
    } else if !["POSITION", "NORMAL", "TEXCOORD", "COLOR"].contains(&semantic) {
        return Ok(usize::MAX);
    }
    let accessor = source_of(input, "source")?.descendants().find(|node| node.tag_name().name() == "accessor");
    let accessor = accessor.ok_or("a source has no <accessor>")?;
    let (count, stride) = (number(accessor, "count").unwrap_or(0), number(accessor, "stride").unwrap_or(1));
    let array = source_of(accessor, "float_array")?;
    if count.saturating_mul(stride) > *arrays.entry(array.id()).or_insert_with(|| words(array).count()) {
        return Err("an accessor counts more numbers than its array has");
    }
    let kinds = Vec::from_iter(children(accessor, "param").map(|param| param.attribute("type")));
    let needed = if semantic == "TEXCOORD" { 2 } else { 3 };
    match (count > 0 && stride.min(kinds.len()) >= needed && kinds.iter().all(|kind| *kind == Some("float")), semantic)
    {
        (true, _) => Ok(count),
        (false, "POSITION") => Err("a position needs three numbers of the type `float`"),
        // The parser passes over the others.
        (false, _) => Ok(usize::MAX),
    }
}

fn check_faces(faces: Node, arrays: &mut Arrays) -> Result<(), &'static str> {
    if number(faces, "count") == Some(0) {
        return Ok(());
    }
    // Of the inputs with one meaning, only the first is read.
    let mut seen = FxHashSet::default();
    let inputs = children(faces, "input").map(|input| {
        let items = if seen.insert(input.attribute("semantic")) { items(input, arrays)? } else { usize::MAX };
        Ok((number(input, "offset").unwrap_or(0), items))
    });
    let inputs = inputs.collect::<Result<Vec<(usize, usize)>, &str>>()?;
    let stride = inputs.iter().map(|(offset, _)| offset.saturating_add(1)).max().unwrap_or(1);
    let indices = Vec::from_iter(children(faces, "p").flat_map(words).map(|word| word.parse().unwrap_or(usize::MAX)));
    let is_whole =
        |corner: &[usize]| inputs.iter().all(|&(offset, items)| corner.get(offset).is_some_and(|&at| at < items));
    if !indices.chunks(stride).all(is_whole) {
        return Err("a face names a vertex, or data of one, that does not exist");
    }
    let listed = children(faces, "vcount").flat_map(words).map(|word| word.parse().unwrap_or(usize::MAX));
    let corners = indices.len() / stride;
    if listed.fold(0, usize::saturating_add).max(number(faces, "count").unwrap_or(0)) > corners {
        return Err("a face lacks corners");
    }
    Ok(())
}
