//! Walks a COLLADA document and follows its references, so that every error has an element and a line.

use roxmltree::{Document, Node};
use rustc_hash::FxHashMap;

use crate::formats::mesh::vertex;
use crate::formats::numerals;
use crate::{Error, Result};

pub(super) type Element<'a> = Node<'a, 'a>;

pub(super) fn tag<'a>(element: Element<'a>) -> &'a str {
    element.tag_name().name()
}

pub(super) fn error(element: Element, cause: impl std::fmt::Display) -> Error {
    let line = element.document().text_pos_at(element.range().start).row as usize;
    Error::input(format!("<{}>: {cause}", tag(element))).at_line(line)
}

pub(super) fn children<'a>(parent: Element<'a>, name: &'a str) -> impl Iterator<Item = Element<'a>> {
    parent.children().filter(move |&child| tag(child) == name)
}

pub(super) fn child<'a>(parent: Element<'a>, name: &'a str) -> Result<Element<'a>> {
    children(parent, name).next().ok_or_else(|| error(parent, format!("it needs a <{name}>")))
}

/// The words of an element's text, which comments may interrupt.
pub(super) fn words<'a>(element: Element<'a>) -> impl Iterator<Item = &'a str> {
    element.children().filter(Node::is_text).filter_map(|text| text.text()).flat_map(str::split_whitespace)
}

pub(super) fn floats<const N: usize>(element: Element) -> Result<[f64; N]> {
    let values: Vec<f64> = words(element).map(vertex::number).collect::<Result<_>>().map_err(|e| error(element, e))?;
    let count = values.len();
    values.try_into().map_err(|_| error(element, format!("it needs {N} numbers, and has {count}")))
}

/// A `word` of `element` as an index or a count.
pub(super) fn unsigned(element: Element, word: &str) -> Result<usize> {
    let number = numerals::parse::<u32>(word.trim());
    number.map(|number| number as usize).ok_or_else(|| error(element, format!("`{word:.40}` is no index or count")))
}

pub(super) fn unsigned_attribute(element: Element, key: &str) -> Result<Option<usize>> {
    element.attribute(key).map(|word| unsigned(element, word)).transpose()
}

/// The elements by their tag and `id`. Some exporters use an `id` again in each mesh.
pub(super) struct Ids<'a>(FxHashMap<(&'a str, &'a str), Vec<Element<'a>>>);

impl<'a> Ids<'a> {
    pub fn of(document: &'a Document) -> Self {
        let mut ids = FxHashMap::<_, Vec<_>>::default();
        for element in document.descendants() {
            if let Some(id) = element.attribute("id") {
                ids.entry((tag(element), id)).or_default().push(element);
            }
        }
        Self(ids)
    }

    /// The nearest element with the tag `name` that the attribute `key` of `from` refers to.
    pub fn resolve(&self, from: Element<'a>, key: &str, name: &'a str) -> Result<Element<'a>> {
        let url = from.attribute(key).ok_or_else(|| error(from, format!("it needs `{key}`")))?;
        let Some(named) = self.0.get(&(name, url.strip_prefix('#').unwrap_or(url))) else {
            return Err(error(from, format!("`{url:.80}` names no <{name}> in this file")));
        };
        let within = |scope: Element| {
            Vec::from_iter(named.iter().copied().filter(|element| scope.range().contains(&element.range().start)))
        };
        match from.ancestors().map(within).find(|found| !found.is_empty()).as_deref() {
            Some(&[only]) => Ok(only),
            _ => Err(error(from, format!("`{url:.80}` names more than one <{name}>"))),
        }
    }
}
