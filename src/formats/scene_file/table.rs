//! Walks parsed TOML or JSON. Every value knows its key and its place, so every error in a file has a line.

use toml::de::{DeTable, DeValue};

use super::content::{Content, Part};
use crate::base::words;
use crate::formats::syntax;
use crate::formats::text::{ensure_tokens_decoded, line_at};
use crate::model::numbers;
use crate::model::typed::Refusal;
use crate::{Error, Result};

/// Parses `text`, ready for [`Table::root`].
pub(super) fn parse(text: &str) -> Result<DeValue<'_>> {
    ensure_tokens_decoded(text)?;
    DeTable::parse(text).map(|table| DeValue::Table(table.into_inner())).map_err(|error| {
        let line = error.span().map(|span| line_at(text.as_bytes(), span.start));
        syntax::malformed(format!("not valid TOML: {}", error.message().trim_end()), text, line)
    })
}

#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    /// The table as a value, with its key and its place.
    value: Value<'a>,
}

impl<'a> Table<'a> {
    pub fn root(text: &'a str, document: &'a DeValue<'a>) -> Result<Self> {
        Value { text, offset: 0, key: "scene", content: Content::Toml(document) }.table()
    }

    /// A JSON object that messages call `key`. Its errors are all on line 1.
    #[cfg(feature = "cli")]
    pub fn of_json(key: &'a str, object: &'a serde_json::Value) -> Result<Self> {
        Value { text: "", offset: 0, key, content: Content::Json(object) }.table()
    }

    pub fn error(&self, cause: impl Into<String>) -> Error {
        self.value.error(cause)
    }

    /// Gives the builder's error the line of the value at fault, or if that is missing, of the innermost table on its path.
    pub fn locate(&self, refusal: Refusal) -> Error {
        let mut steps = refusal.path.iter();
        let inner = |value: &Value<'a>| match (steps.next()?, value.table()) {
            (key, Ok(table)) => table.get(key),
            (index, Err(_)) => value.list().ok()?.get(index.parse::<usize>().ok()?).copied(),
        };
        let innermost = std::iter::successors(Some(self.value), inner).skip(1).last();
        innermost.into_iter().fold(refusal.error, |error, value| value.locate(error))
    }

    /// Refuses the first key that is not `known`.
    pub fn only(self, known: &[&str]) -> Result<Self> {
        let unknown = self.value.content.entries().into_iter().filter(|entry| !known.contains(&entry.key));
        let Some(first) = unknown.min_by_key(|entry| entry.key_offset) else { return Ok(self) };
        Err(Value { offset: first.key_offset, ..self.value }.error(words::unknown("key", first.key, known)))
    }

    /// Refuses any of `keys`, saying `why`.
    pub fn refuse(self, keys: &[&str], why: &str) -> Result<Self> {
        match keys.iter().find_map(|key| self.get(key)) {
            Some(value) => Err(value.error(format!("`{}` {why}", value.key))),
            None => Ok(self),
        }
    }

    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        let (key, value) = self.value.content.get(key)?;
        Some(self.value.inner(key, value))
    }

    pub fn values(&self) -> impl Iterator<Item = Value<'a>> {
        self.value.content.entries().into_iter().map(|entry| self.value.inner(entry.key, entry.value))
    }

    pub fn required(&self, key: &str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| self.error(format!("this {} needs `{key}`", self.value.key)))
    }

    pub fn optional<T>(&self, key: &str, read: impl FnOnce(Value<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn number(&self, key: &str) -> Result<f64> {
        self.required(key)?.number()
    }

    pub fn name_or(&self, default: String) -> Result<String> {
        Ok(self.optional("name", Value::string)?.unwrap_or(default))
    }

    /// The tables under `[[key]]`.
    pub fn tables(&self, key: &str) -> Result<Vec<Table<'a>>> {
        let Some(value) = self.get(key) else { return Ok(Vec::new()) };
        if value.content.is_table() {
            return Err(value.error(format!("`{key}` is a list of tables; write its heading with double brackets")));
        }
        value.each(Value::table)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    /// The text of the whole file.
    text: &'a str,
    /// The byte of `text` at which the value starts.
    offset: usize,
    /// The value's key, or for an item of a list, the list's key.
    pub key: &'a str,
    content: Content<'a>,
}

impl<'a> Value<'a> {
    fn inner(&self, key: &'a str, part: Part<'a>) -> Self {
        Self { text: self.text, offset: part.offset, key, content: part.content }
    }

    fn locate(&self, error: Error) -> Error {
        error.at_line(line_at(self.text.as_bytes(), self.offset))
    }

    pub fn error(&self, cause: impl Into<String>) -> Error {
        self.locate(Error::input(cause))
    }

    /// Gives this value's line to an error that it caused elsewhere.
    pub fn blame<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.locate(error))
    }

    fn expected(&self, what: &str) -> Error {
        let found = self.content.description();
        self.error(format!("`{}` has {found} where {what} belongs", self.key))
    }

    pub fn table(self) -> Result<Table<'a>> {
        if self.content.is_table() { Ok(Table { value: self }) } else { Err(self.expected("a table")) }
    }

    pub fn is_list(&self) -> bool {
        self.content.is_list()
    }

    pub fn is_text(&self) -> bool {
        self.content.text().is_some()
    }

    pub fn list(self) -> Result<Vec<Self>> {
        let items = self.content.items().ok_or_else(|| self.expected("a list"))?;
        Ok(items.into_iter().map(|item| self.inner(self.key, item)).collect())
    }

    /// Reads each item of a list.
    pub fn each<T>(self, read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.list()?.into_iter().map(read).collect()
    }

    pub fn string(self) -> Result<String> {
        self.text().map(str::to_owned)
    }

    /// Text that is not empty.
    pub fn text(self) -> Result<&'a str> {
        match self.content.text() {
            Some("") => Err(self.error(format!("`{}` is empty", self.key))),
            Some(text) => Ok(text),
            None => Err(self.expected("text in quotes")),
        }
    }

    pub fn boolean(self) -> Result<bool> {
        self.content.boolean().ok_or_else(|| self.expected("true or false"))
    }

    /// The index of this value among `keywords`, in any letter case.
    pub fn keyword_index(self, what: &str, keywords: &[&str]) -> Result<usize> {
        let word = self.text()?;
        let found = keywords.iter().position(|keyword| keyword.eq_ignore_ascii_case(word));
        found.ok_or_else(|| self.error(words::unknown(what, word, keywords)))
    }

    /// The one of `keywords` that this value spells, in any letter case.
    pub fn one_of<'k>(self, keywords: &[&'k str]) -> Result<&'k str> {
        Ok(keywords[self.keyword_index("value", keywords)?])
    }

    /// Any number, NaN and infinity included.
    pub fn any_number(self) -> Result<f64> {
        if !self.content.is_number() {
            return Err(self.expected("a number"));
        }
        self.content.number().ok_or_else(|| self.error(format!("`{}` has a number that is too large", self.key)))
    }

    pub fn number(self) -> Result<f64> {
        self.blame(numbers::finite(self.key, self.any_number()?))
    }

    /// A whole number that is 0 or more.
    pub fn whole_number(self) -> Result<u64> {
        match self.blame(numbers::not_negative(self.key, self.any_number()?))? {
            number if number.fract() == 0.0 => Ok(number as u64),
            number => Err(self.error(format!("`{}` is a whole number, not {number}", self.key))),
        }
    }

    /// A list of finite numbers.
    pub fn vector(self) -> Result<Vec<f64>> {
        self.each(Self::number)
    }

    pub fn point(self, spatial: bool) -> Result<Vec<f64>> {
        if spatial { self.numbers::<3>("[x, y, z]").map(Vec::from) } else { self.numbers::<2>("[x, y]").map(Vec::from) }
    }

    /// Three numbers, or one that stands for all.
    pub fn one_or_three(self) -> Result<[f64; 3]> {
        if self.is_list() { self.numbers("one number or 3") } else { Ok([self.number()?; 3]) }
    }

    pub fn wrong_length(&self, layout: &str, count: usize) -> Error {
        self.error(format!("`{}` needs {layout}, and has a list of {count}", self.key))
    }

    /// A list of exactly `N` values, laid out like `layout`.
    pub fn array<const N: usize>(self, layout: &str) -> Result<[Self; N]> {
        if !self.is_list() {
            return Err(self.expected(layout));
        }
        self.list()?.try_into().map_err(|items: Vec<Self>| self.wrong_length(layout, items.len()))
    }

    /// A list of exactly `N` finite numbers, laid out like `layout`.
    pub fn numbers<const N: usize>(self, layout: &str) -> Result<[f64; N]> {
        let mut numbers = [0.0; N];
        for (number, item) in numbers.iter_mut().zip(self.array::<N>(layout)?) {
            *number = item.number()?;
        }
        Ok(numbers)
    }
}
