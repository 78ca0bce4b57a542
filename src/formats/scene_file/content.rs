//! One view of parsed TOML and parsed JSON, so that scene files and the replanning stream share their readers.

use serde_json::Value as Json;
use toml::Spanned;
use toml::de::DeValue;

#[derive(Clone, Copy)]
pub(super) enum Content<'a> {
    Toml(&'a DeValue<'a>),
    Json(&'a Json),
}

/// A part of a list or a table, and the byte at which it starts in the file. JSON has no such offsets, and gets 0.
pub(super) struct Part<'a> {
    pub content: Content<'a>,
    pub offset: usize,
}

pub(super) struct Entry<'a> {
    pub key: &'a str,
    pub key_offset: usize,
    pub value: Part<'a>,
}

impl<'a> Part<'a> {
    fn of_toml(value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { content: Content::Toml(value.get_ref()), offset: value.span().start }
    }

    fn of_json(value: &'a Json) -> Self {
        Self { content: Content::Json(value), offset: 0 }
    }
}

impl<'a> Content<'a> {
    /// The value's type, in words for messages.
    pub fn description(self) -> &'static str {
        match self {
            Self::Toml(DeValue::String(_)) | Self::Json(Json::String(_)) => "text",
            Self::Toml(DeValue::Integer(_) | DeValue::Float(_)) | Self::Json(Json::Number(_)) => "a number",
            Self::Toml(DeValue::Boolean(_)) | Self::Json(Json::Bool(_)) => "true or false",
            Self::Toml(DeValue::Array(_)) | Self::Json(Json::Array(_)) => "a list",
            Self::Toml(DeValue::Table(_)) | Self::Json(Json::Object(_)) => "a table",
            Self::Toml(DeValue::Datetime(_)) => "a date",
            Self::Json(Json::Null) => "null",
        }
    }

    pub fn is_table(self) -> bool {
        matches!(self, Self::Toml(DeValue::Table(_)) | Self::Json(Json::Object(_)))
    }

    pub fn is_list(self) -> bool {
        matches!(self, Self::Toml(DeValue::Array(_)) | Self::Json(Json::Array(_)))
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Toml(DeValue::Integer(_) | DeValue::Float(_)) | Self::Json(Json::Number(_)))
    }

    /// `None` if the value is not a number, or is too large.
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Toml(DeValue::Integer(digits)) => {
                i128::from_str_radix(digits.as_str(), digits.radix()).ok().map(|integer| integer as f64)
            }
            Self::Toml(value) => value.as_float()?.as_str().parse().ok(),
            Self::Json(value) => value.as_f64(),
        }
    }

    pub fn text(self) -> Option<&'a str> {
        match self {
            Self::Toml(value) => value.as_str(),
            Self::Json(value) => value.as_str(),
        }
    }

    pub fn boolean(self) -> Option<bool> {
        match self {
            Self::Toml(value) => value.as_bool(),
            Self::Json(value) => value.as_bool(),
        }
    }

    /// The items of a list.
    pub fn items(self) -> Option<Vec<Part<'a>>> {
        Some(match self {
            Self::Toml(value) => value.as_array()?.iter().map(Part::of_toml).collect(),
            Self::Json(value) => value.as_array()?.iter().map(Part::of_json).collect(),
        })
    }

    /// The entries of a table. Any other value has none.
    pub fn entries(self) -> Vec<Entry<'a>> {
        match self {
            Self::Toml(DeValue::Table(table)) => Vec::from_iter(table.iter().map(|(key, value)| Entry {
                key: key.get_ref(),
                key_offset: key.span().start,
                value: Part::of_toml(value),
            })),
            Self::Json(Json::Object(object)) => {
                object.iter().map(|(key, value)| Entry { key, key_offset: 0, value: Part::of_json(value) }).collect()
            }
            _ => Vec::new(),
        }
    }

    /// A table's own copy of `key`, and its value.
    pub fn get(self, key: &str) -> Option<(&'a str, Part<'a>)> {
        match self {
            Self::Toml(table) => {
                let (key, value) = table.as_table()?.get_key_value(key)?;
                Some((key.get_ref(), Part::of_toml(value)))
            }
            Self::Json(object) => {
                let (key, value) = object.as_object()?.get_key_value(key)?;
                Some((key, Part::of_json(value)))
            }
        }
    }
}
