//! Walks parsed XML, so that every error has a line.

use roxmltree::{Document, Node};

use crate::base::words;
use crate::formats::numerals;
use crate::formats::{syntax, text};
use crate::geometry::{Transform, Vec3};
use crate::model::numbers;
use crate::{Error, Result};

/// Parses a file whose root is `<robot>`.
pub(super) fn parse(text: &str) -> Result<Document<'_>> {
    let document = syntax::xml(text, true)?;
    for attribute in document.descendants().flat_map(|node| node.attributes()) {
        text::ensure_decoded(attribute.value(), || Some(text::line_at(text.as_bytes(), attribute.range().start)))?;
    }
    let root = Element(document.root_element());
    if root.tag() != "robot" {
        return Err(root.error(format!("the root element is <{}>, not <robot>", root.tag())));
    }
    let is_macro = |node: &Node| {
        node.tag_name().namespace().is_some_and(|space| space.contains("xacro"))
            || node.attributes().any(|attribute| attribute.value().contains("${"))
    };
    match document.descendants().find(is_macro) {
        Some(node) => Err(Element(node).error(XACRO)),
        None => Ok(document),
    }
}

const XACRO: &str = "this is xacro, which is expanded only in a file whose name ends in .xacro; \
                     rename the file, or run `xacro robot.urdf.xacro > robot.urdf`";

#[derive(Clone, Copy)]
pub(super) struct Element<'a>(pub Node<'a, 'a>);

impl<'a> Element<'a> {
    pub fn tag(self) -> &'a str {
        self.0.tag_name().name()
    }

    pub fn error(self, cause: impl Into<String>) -> Error {
        self.locate(Error::input(cause))
    }

    pub fn locate(self, error: Error) -> Error {
        error.at_line(self.0.document().text_pos_at(self.0.range().start).row as usize)
    }

    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.0.children().filter(Node::is_element).map(Self)
    }

    pub fn all(self, tag: &str) -> impl Iterator<Item = Self> {
        self.elements().filter(move |element| element.tag() == tag)
    }

    pub fn child(self, tag: &str) -> Option<Self> {
        self.all(tag).next()
    }

    pub fn required(self, tag: &str) -> Result<Self> {
        self.child(tag).ok_or_else(|| self.error(format!("this <{}> needs a <{tag}>", self.tag())))
    }

    pub fn text(self, key: &str) -> Result<&'a str> {
        self.0.attribute(key).ok_or_else(|| self.error(format!("this <{}> needs `{key}`", self.tag())))
    }

    /// The index in `known` of the value of the attribute `key`. `what` says what kind of thing it names, for the
    /// error.
    pub fn index_in(self, key: &str, what: &str, known: &[&str]) -> Result<usize> {
        words::index(what, self.text(key)?, known.iter().copied()).map_err(|error| self.locate(error))
    }

    /// The `N` finite numbers of the attribute `key`, or `default` in its absence.
    pub fn numbers<const N: usize>(self, key: &str, default: Option<[f64; N]>) -> Result<[f64; N]> {
        if let (Some(default), None) = (default, self.0.attribute(key)) {
            return Ok(default);
        }
        let text = self.text(key)?;
        let values: Option<Vec<f64>> = text.split_whitespace().map(numerals::parse).collect();
        let values: [f64; N] = values.and_then(|values| values.try_into().ok()).ok_or_else(|| {
            self.error(format!("`{key}` needs {N} number{}, and is \"{text}\"", if N == 1 { "" } else { "s" }))
        })?;
        numbers::all_finite(key, &values).map_err(|e| self.locate(e))?;
        Ok(values)
    }

    pub fn number_or(self, key: &str, default: f64) -> Result<f64> {
        Ok(self.numbers(key, Some([default]))?[0])
    }

    /// A joint's limit: 0 if the attribute is absent, and infinite if the file means that there is no limit.
    pub fn limit(self, key: &str) -> Result<f64> {
        let number = self.0.attribute(key).and_then(|text| numerals::parse(text.trim()));
        match number.map(numbers::as_limit) {
            Some(limit) if limit.is_infinite() => Ok(limit),
            _ => self.number_or(key, 0.0),
        }
    }

    pub fn sizes<const N: usize>(self, key: &str) -> Result<[f64; N]> {
        let sizes = self.numbers(key, None)?;
        sizes.iter().try_for_each(|&size| numbers::not_negative(key, size).map(drop)).map_err(|e| self.locate(e))?;
        Ok(sizes)
    }

    /// The pose in this element's `<origin>`.
    pub fn origin(self) -> Result<Transform> {
        let Some(origin) = self.child("origin") else { return Ok(Transform::identity()) };
        let [at, rpy] = ["xyz", "rpy"].map(|key| origin.numbers(key, Some([0.0; 3])));
        let mut pose = numbers::pose(Vec3::from(at?), rpy?);
        if origin.0.has_attribute("quat_xyzw") {
            if origin.0.has_attribute("rpy") {
                return Err(origin.error("give `rpy` or `quat_xyzw`, not both"));
            }
            let rotation = numbers::rotation(origin.numbers("quat_xyzw", None)?);
            pose.rotation = rotation.ok_or_else(|| origin.error("`quat_xyzw` has no length"))?;
        }
        Ok(pose)
    }
}
