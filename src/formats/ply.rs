//! PLY files, as text or in binary: a header that declares elements and their properties, and then each element's rows.

use super::header_lines::{Lines, truncated_file};
use super::scalar::Scalar;
use crate::formats::numerals;
use crate::{Error, Result};

/// A file whose header has been read.
pub(super) struct Ply<'a> {
    elements: Vec<Element<'a>>,
    body: Body<'a>,
}

/// What a file holds.
#[derive(Default)]
pub(super) struct Content {
    pub vertices: Vec<[f64; 3]>,
    /// The corners of all faces, one face after another, as indices into `vertices`.
    corners: Vec<u32>,
    /// Where each face ends in `corners`.
    ends: Vec<usize>,
}

struct Element<'a> {
    name: &'a str,
    rows: usize,
    properties: Vec<Property<'a>>,
}

struct Property<'a> {
    name: &'a str,
    /// The type of the length that comes before a list. None for a single number.
    length: Option<Scalar>,
    scalar: Scalar,
}

/// The rows that are yet to be read.
struct Body<'a> {
    lines: Lines<'a>,
    is_text: bool,
    /// In text, the rest of the current row.
    words: std::vec::IntoIter<&'a str>,
}

impl<'a> Ply<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut lines = Lines::new(bytes);
        if lines.words()? != ["ply"] {
            return Err(lines.error("not a PLY file, which starts with `ply`"));
        }
        let mut format = "ascii";
        let mut elements: Vec<Element> = Vec::new();
        loop {
            let (length, kind, name) = match lines.words()?[..] {
                ["format", name @ ("ascii" | "binary_little_endian" | "binary_big_endian"), _] => {
                    format = name;
                    continue;
                }
                ["element", name, count] => {
                    elements.push(Element { name, rows: lines.count(count)?, properties: Vec::new() });
                    continue;
                }
                ["property", "list", length, kind, name] => (Some(length), kind, name),
                ["property", kind, name] => (None, kind, name),
                ["comment" | "obj_info", ..] => continue,
                ["end_header"] => break,
                _ => return Err(lines.error("this is no line of a PLY header")),
            };
            let typed = |kind: &str| {
                scalar(kind, format == "binary_big_endian").ok_or_else(|| lines.error(format!("unknown type `{kind}`")))
            };
            let element = elements.last_mut().ok_or_else(|| lines.error("a property must follow an element"))?;
            element.properties.push(Property { name, length: length.map(typed).transpose()?, scalar: typed(kind)? });
        }
        Ok(Self { elements, body: Body { lines, is_text: format == "ascii", words: Vec::new().into_iter() } })
    }

    pub fn has_faces(&self) -> bool {
        self.elements.iter().any(Element::has_faces)
    }

    /// Reads as far as the last element that has vertices or faces.
    pub fn read(mut self) -> Result<Content> {
        let vertices = self.elements.iter().position(|element| element.name == "vertex");
        let vertices = vertices.ok_or_else(|| Error::input("there is no element `vertex`"))?;
        let vertex_count = self.elements[vertices].rows;
        let last = self.elements.iter().rposition(Element::has_faces).map_or(vertices, |faces| faces.max(vertices));
        let mut content = Content::default();
        for (index, element) in self.elements[..=last].iter().enumerate() {
            if index == vertices {
                content.vertices = self.body.vertices(element)?;
            } else if element.has_faces() {
                self.body.faces(element, vertex_count, &mut content)?;
            } else if !element.properties.is_empty() {
                for _ in 0..element.rows {
                    self.body.row(element, |_, _| {})?;
                }
            }
        }
        // Faces past the header's count would be a hole in the mesh.
        let is_padding = self.body.lines.rest.iter().all(|&byte| byte == 0 || byte.is_ascii_whitespace());
        if self.has_faces() && self.elements[last + 1..].iter().all(|element| element.rows == 0) && !is_padding {
            return Err(Error::input("the file holds more than its header counts"));
        }
        Ok(content)
    }
}

impl Element<'_> {
    fn has_faces(&self) -> bool {
        matches!(self.name, "face" | "tristrips") && self.rows > 0
    }
}

impl Body<'_> {
    fn vertices(&mut self, element: &Element) -> Result<Vec<[f64; 3]>> {
        let find = |axis| element.properties.iter().position(|own| own.name == axis && own.length.is_none());
        let [Some(x), Some(y), Some(z)] = ["x", "y", "z"].map(find) else {
            return Err(Error::input("the vertices need the properties x, y and z"));
        };
        let mut values = vec![0.0; element.properties.len()];
        let mut vertices = Vec::new();
        for _ in 0..element.rows {
            self.row(element, |property, value| values[property] = value)?;
            vertices.push([values[x], values[y], values[z]]);
        }
        Ok(vertices)
    }

    /// Adds the polygons of the element `face`, or the triangles of the element `tristrips`, to `content`.
    fn faces(&mut self, element: &Element, vertex_count: usize, content: &mut Content) -> Result<()> {
        let is_indices = |own: &Property| own.length.is_some() && matches!(own.name, "vertex_indices" | "vertex_index");
        let list = element.properties.iter().position(is_indices);
        let list = list.ok_or_else(|| Error::input("the faces need the list `vertex_indices`"))?;
        let is_strip = element.name == "tristrips";
        let mut indices = Vec::new();
        for _ in 0..element.rows {
            indices.clear();
            self.row(element, |property, value| {
                if property == list {
                    indices.push(value);
                }
            })?;
            // An index of -1 ends one strip and begins the next.
            for run in indices.split(|&index| is_strip && index == -1.0) {
                let is_vertex = |index: f64| index.fract() == 0.0 && (0.0..vertex_count as f64).contains(&index);
                if let Some(index) = run.iter().find(|&&index| !is_vertex(index)) {
                    return Err(self.error(format!("a face names vertex {index}, and the file has {vertex_count}")));
                }
                if is_strip {
                    content.add_strip(run);
                } else {
                    content.add_face(run);
                }
            }
        }
        Ok(())
    }

    /// Reads one row, and hands `take` each number with the index of its property.
    fn row(&mut self, element: &Element, mut take: impl FnMut(usize, f64)) -> Result<()> {
        if self.is_text {
            self.words = self.lines.words()?.into_iter();
        }
        for (index, property) in element.properties.iter().enumerate() {
            let length = property.length.map_or(Ok(1.0), |length| self.number(length, property.name))?;
            if length < 0.0 || length.fract() != 0.0 {
                return Err(self.error(format!("the list `{}` has a length of {length}", property.name)));
            }
            for _ in 0..length as usize {
                take(index, self.number(property.scalar, property.name)?);
            }
        }
        if element.has_faces() && self.words.next().is_some() {
            return Err(self.error("this face has more numbers than it counts".into()));
        }
        Ok(())
    }

    /// The next number, which belongs to the property called `name`.
    fn number(&mut self, scalar: Scalar, name: &str) -> Result<f64> {
        if self.is_text {
            let word = self.words.next().unwrap_or_default();
            // Exporters that follow their locale write a decimal comma.
            let number = numerals::parse(word).or_else(|| numerals::parse(&word.replace(',', ".")));
            return number.ok_or_else(|| self.error(format!("this row lacks a number for `{name}`")));
        }
        let (bytes, rest) = self.lines.rest.split_at_checked(scalar.size).ok_or_else(truncated_file)?;
        self.lines.rest = rest;
        Ok(scalar.read(bytes))
    }

    fn error(&self, cause: String) -> Error {
        if self.is_text { self.lines.error(cause) } else { Error::input(cause) }
    }
}

impl Content {
    /// The corners of each face.
    pub fn faces(&self) -> impl Iterator<Item = impl Iterator<Item = [f64; 3]>> {
        let starts = std::iter::once(&0).chain(&self.ends);
        let faces = starts.zip(&self.ends).map(|(&start, &end)| &self.corners[start..end]);
        faces.map(|face| face.iter().map(|&corner| self.vertices[corner as usize]))
    }

    fn add_face(&mut self, corners: &[f64]) {
        self.corners.extend(corners.iter().map(|&corner| corner as u32));
        self.ends.push(self.corners.len());
    }

    /// Every second triangle of a strip runs the other way round, and is turned back.
    fn add_strip(&mut self, strip: &[f64]) {
        for (index, corners) in strip.windows(3).enumerate() {
            let order = if index % 2 == 0 { [0, 1, 2] } else { [1, 0, 2] };
            self.add_face(&order.map(|corner| corners[corner]));
        }
    }
}

fn scalar(name: &str, big_endian: bool) -> Option<Scalar> {
    let whole = if name.starts_with('u') { 'u' } else { 'i' };
    let (kind, size) = match name.trim_start_matches('u') {
        "char" | "int8" => (whole, 1),
        "short" | "int16" => (whole, 2),
        "int" | "int32" => (whole, 4),
        "float" | "float32" => ('f', 4),
        "double" | "float64" => ('f', 8),
        _ => return None,
    };
    Scalar::new(kind, size, big_endian)
}
