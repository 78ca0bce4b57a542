//! STL, as text or in binary. Normals are ignored: the order of a facet's corners tells which side is outside.

use super::polygon;
use super::vertex::{Triangle, point};
use crate::base::words;
use crate::formats::text;
use crate::geometry::Vec3;
use crate::{Error, Result};

/// The bytes of a binary file's title and count of facets.
const HEADER_BYTES: usize = 84;
/// The bytes of a binary facet: a normal, three corners and two spare bytes.
const FACET_BYTES: usize = 50;

pub(super) fn parse(mut bytes: Vec<u8>) -> Result<Vec<Triangle>> {
    // Many binary files start with `solid` too, so they are recognised by the zero bytes in their facet count.
    let count = bytes.get(..HEADER_BYTES).and_then(<[u8]>::last_chunk).map(|count| u32::from_le_bytes(*count) as usize);
    let padding = bytes.iter().rev().take_while(|&&byte| byte == 0).count();
    if count.is_some_and(|count| count.checked_mul(FACET_BYTES) == Some(bytes.len() - HEADER_BYTES)) {
        return binary(&bytes);
    } else if !bytes[..bytes.len() - padding].contains(&0) && bytes.len() - padding > HEADER_BYTES {
        bytes.truncate(bytes.len() - padding);
    }
    match text::normalize(bytes) {
        Ok(plain) => ascii(&String::from_utf8_lossy(&plain)),
        Err(bytes) => binary(&bytes),
    }
}

fn binary(bytes: &[u8]) -> Result<Vec<Triangle>> {
    let Some(([.., a, b, c, d], body)) = bytes.split_first_chunk::<HEADER_BYTES>() else {
        return Err(Error::input(format!(
            "a binary STL has a header of {HEADER_BYTES} bytes, and this file is shorter"
        )));
    };
    let count = u32::from_le_bytes([*a, *b, *c, *d]) as usize;
    let (facets, rest) = body.as_chunks::<FACET_BYTES>();
    // Some programs pad the file. Whole facets past the count are not padding, and must not be dropped silently.
    let is_padding = |tail: &[u8]| !rest.is_empty() || tail.iter().all(|&byte| byte == tail[0]);
    if !facets.get(count..).is_some_and(|surplus| is_padding(surplus.as_flattened())) {
        return Err(Error::input(format!(
            "the header counts {count} facets, and the file holds {}; if it is text in UTF-16, save it as UTF-8",
            facets.len()
        )));
    }
    let triangle = |facet: &[u8; FACET_BYTES]| {
        let numbers = facet.as_chunks().0;
        [1, 2, 3].map(|corner| Vec3::from_fn(|axis, _| f32::from_le_bytes(numbers[3 * corner + axis]).into()))
    };
    Ok(facets[..count].iter().map(triangle).collect())
}

fn ascii(text: &str) -> Result<Vec<Triangle>> {
    let mut triangles = Vec::new();
    let mut outline = Vec::new();
    let mut in_solid = false;
    let mut tokens =
        text.lines().zip(1..).flat_map(|(line, number)| line.split_whitespace().map(move |word| (word, number)));
    // The line whose remaining words are a name, a normal or a colour.
    let mut ignored_line = 0;
    while let Some((word, line)) = tokens.next() {
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
        let fail = |cause: &str| Err(Error::input(cause).at_line(line));
        // A solid's name may contain keywords, but its line cannot simply be skipped, since a whole file may be on one
        // line.
        let opens_loop =
            || is("outer") && tokens.clone().next().is_some_and(|(next, _)| next.eq_ignore_ascii_case("loop"));
        if opens_loop() {
            in_solid = true;
            ignored_line = 0;
        } else if line == ignored_line {
            continue;
        } else if is("vertex") {
            outline.push(
                point([(); 3].map(|()| tokens.next().map_or("", |(next, _)| next))).map_err(|e| e.at_line(line))?,
            );
            in_solid = true;
        } else if is("endloop") {
            if outline.len() < 3 {
                return fail("a facet needs three vertices");
            }
            polygon::triangulate(&std::mem::take(&mut outline), &[], &mut triangles);
        } else if ["solid", "endsolid", "facet", "normal", "color"].into_iter().any(is) {
            if !outline.is_empty() {
                return fail("the facet before this has no `endloop`");
            }
            in_solid = !is("endsolid");
            ignored_line = line;
        } else if !is("loop") && !is("endfacet") && in_solid {
            return fail(&words::unknown("STL keyword", word, &[]));
        }
    }
    match in_solid {
        true => Err(Error::input("the file is cut short: it has no `endsolid`").at_line(text.lines().count())),
        false if triangles.is_empty() => Err(Error::input("this is neither a binary STL nor text with a `facet`")),
        false => Ok(triangles),
    }
}
