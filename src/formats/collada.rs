//! COLLADA files. The parser trusts what a file says of itself, so that is checked here first.

use std::io;

use roxmltree::Node;
use rustc_hash::FxHashSet;

use super::syntax;

pub(super) fn parse(bytes: &[u8]) -> io::Result<mesh_loader::Scene> {
    let text = String::from_utf8_lossy(bytes);
    syntax::xml_depth(&text).map_err(io::Error::other)?;
    let document = roxmltree::Document::parse(&text).map_err(io::Error::other)?;
    let mut placed = FxHashSet::default();
    for node in document.descendants() {
        let objection = match node.tag_name().name() {
            _ if number(node, "count").is_some_and(|count| count > bytes.len()) => Err("its count exceeds the file"),
            // The parser places each geometry once, so a file that repeats one would silently lose parts.
            "instance_geometry" if placed.insert(node.attribute("url")) => Ok(()),
            "instance_geometry" | "instance_node" => Err("instanced parts are not supported; export it as STL or OBJ"),
            "triangles" | "polylist" | "polygons" | "tristrips" | "trifans" => check_faces(node),
            _ => Ok(()),
        };
        let place = || format!("<{}> on line {}", node.tag_name().name(), document.text_pos_at(node.range().start).row);
        objection.map_err(|cause| io::Error::other(format!("{}: {cause}", place())))?;
    }
    std::panic::catch_unwind(|| mesh_loader::collada::from_slice(bytes))
        .unwrap_or_else(|_| Err(io::Error::other("its parts contradict each other")))
}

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
fn items(input: Node) -> Result<usize, &'static str> {
    let semantic = input.attribute("semantic").unwrap_or_default();
    if semantic == "VERTEX" && input.parent().is_some_and(|parent| parent.tag_name().name() != "vertices") {
        let mut inputs = children(source_of(input, "vertices")?, "input");
        return inputs.try_fold(usize::MAX, |least, input| Ok(least.min(items(input)?)));
    } else if !["POSITION", "NORMAL", "TEXCOORD", "COLOR"].contains(&semantic) {
        return Ok(usize::MAX);
    }
    let accessor = source_of(input, "source")?.descendants().find(|node| node.tag_name().name() == "accessor");
    let accessor = accessor.ok_or("a source has no <accessor>")?;
    let (count, stride) = (number(accessor, "count").unwrap_or(0), number(accessor, "stride").unwrap_or(1));
    if count.saturating_mul(stride) > words(source_of(accessor, "float_array")?).count() {
        return Err("an accessor counts more numbers than its array has");
    }
    let kinds = Vec::from_iter(children(accessor, "param").map(|param| param.attribute("type")));
    if semantic == "POSITION" && (stride.min(kinds.len()) < 3 || kinds.iter().any(|kind| *kind != Some("float"))) {
        return Err("a position needs three numbers of the type `float`");
    }
    Ok(count)
}

fn check_faces(faces: Node) -> Result<(), &'static str> {
    let inputs = children(faces, "input").map(|input| Ok((number(input, "offset").unwrap_or(0), items(input)?)));
    let inputs = inputs.collect::<Result<Vec<(usize, usize)>, &str>>()?;
    let stride = inputs.iter().map(|(offset, _)| offset.saturating_add(1)).max().unwrap_or(1);
    let indices = Vec::from_iter(children(faces, "p").flat_map(words).map(|word| word.parse().unwrap_or(usize::MAX)));
    let is_whole =
        |corner: &[usize]| inputs.iter().all(|&(offset, items)| corner.get(offset).is_some_and(|&at| at < items));
    if !indices.chunks(stride).all(is_whole) {
        return Err("a face names a vertex that does not exist");
    }
    let listed = children(faces, "vcount").flat_map(words).map(|word| word.parse().unwrap_or(usize::MAX));
    let corners = indices.len() / stride;
    if listed.fold(0, usize::saturating_add).max(number(faces, "count").unwrap_or(0)) > corners {
        return Err("a face lacks corners");
    }
    Ok(())
}
