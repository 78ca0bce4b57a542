//! Navigates the YAML of ROS messages. The parser keeps no line numbers, so an error names the path of keys instead.

use nalgebra::Rotation3;
use yaml_serde::Value;

use crate::formats::numerals;
use crate::formats::syntax;
use crate::geometry::{Transform, Vec3};
use crate::model::numbers;
use crate::{Error, Result};

/// A value, which is null where the message leaves it out.
#[derive(Clone)]
pub(super) struct Node<'a> {
    value: &'a Value,
    key_path: String,
}

impl<'a> Node<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { value, key_path: String::new() }
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        match self.key_path.trim_start_matches('.') {
            "" => Error::input(cause.to_string()),
            key_path => Error::input(format!("{key_path}: {cause}")),
        }
    }

    /// Adds this node's location in the message to the error in `result`, if there is one.
    pub fn locate_error<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.error(error))
    }

    pub fn get(&self, key: &str) -> Self {
        Self { value: &self.value[key], key_path: format!("{}.{key}", self.key_path) }
    }

    /// The keys of a map. `message` is the ROS message type that the error names if the node is not a map.
    pub fn keys(&self, message: &str) -> Result<Vec<String>> {
        let map =
            self.value.as_mapping().ok_or_else(|| self.expected(&format!("a map with the keys of a {message}")))?;
        map.keys().map(|value| Self { value, key_path: self.key_path.clone() }.text()).collect()
    }

    pub fn equals(&self, other: &Node) -> bool {
        self.value == other.value
    }

    pub fn is_nan(&self) -> bool {
        self.value.as_f64().is_some_and(f64::is_nan) || self.value.as_str() == Some("nan")
    }

    pub fn is_false(&self) -> bool {
        syntax::yaml_flag(self.value) == Some(false)
    }

    pub fn is_true(&self) -> bool {
        syntax::yaml_flag(self.value) == Some(true)
    }

    /// A list of bytes, which may be written as signed or unsigned numbers.
    pub fn bytes(&self) -> Result<Vec<u8>> {
        let byte = |value: &Value| value.as_i64().filter(|byte| (-128..256).contains(byte)).map(|byte| byte as u8);
        self.value
            .as_sequence()
            .and_then(|items| items.iter().map(byte).collect())
            .ok_or_else(|| self.expected("a list of bytes"))
    }

    pub fn is_absent(&self) -> bool {
        self.value.is_null()
    }

    pub fn is_list(&self) -> bool {
        self.value.is_sequence()
    }

    /// Whether it is left out or has no content.
    pub fn is_empty(&self) -> bool {
        self.is_absent() || self.value.as_str() == Some("") || self.value.as_sequence().is_some_and(Vec::is_empty)
    }

    /// Fails with "`what` are not supported" if the node has any content.
    pub fn refuse_unless_empty(&self, what: &str) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.error(format!("{what} are not supported"))) }
    }

    pub fn list(&self) -> Result<Vec<Self>> {
        let item = |(index, value)| Self { value, key_path: format!("{}[{index}]", self.key_path) };
        match self.value {
            Value::Null => Ok(Vec::new()),
            Value::Sequence(items) => Ok(items.iter().enumerate().map(item).collect()),
            _ => Err(self.expected("a list")),
        }
    }

    /// The items of two lists of the same length.
    pub fn zip(&self, first: &str, second: &str) -> Result<Vec<(Self, Self)>> {
        let a = self.get(first).list()?;
        let b = self.get(second).list()?;
        if a.len() != b.len() {
            return Err(self.error(format!("`{first}` has {} items, and `{second}` has {}", a.len(), b.len())));
        }
        Ok(a.into_iter().zip(b).collect())
    }

    /// The items of the list `second`, which is empty or as long as `first`.
    pub fn optional_parallel_list(&self, first: &str, second: &str) -> Result<Vec<Self>> {
        if self.get(second).is_empty() {
            return Ok(Vec::new());
        }
        Ok(self.zip(first, second)?.into_iter().map(|(_, item)| item).collect())
    }

    fn expected(&self, what: &str) -> Error {
        self.error(if self.is_absent() { format!("{what} is missing") } else { format!("this must be {what}") })
    }

    pub fn text(&self) -> Result<String> {
        match self.value {
            Value::String(text) => Ok(text.clone()),
            Value::Number(number) => Ok(number.to_string()),
            _ => Err(self.expected("a name")),
        }
    }

    /// A frame's name, without the slash that old files put before it.
    pub fn frame_name(&self) -> Result<String> {
        Ok(self.text()?.trim_start_matches('/').into())
    }

    /// The truth values in a list.
    pub fn flags(&self) -> Result<Vec<bool>> {
        let flag = |value: &Value| value.as_bool().or(value.as_u64().map(|number| number != 0));
        let flags = self.value.as_sequence().and_then(|items| items.iter().map(flag).collect());
        flags.ok_or_else(|| self.expected("a list of true and false"))
    }

    pub fn number(&self) -> Result<f64> {
        let number = numerals::in_yaml("value", self.value).map_err(|_| self.expected("a number"))?;
        self.locate_error(numbers::finite("value", number))
    }

    pub fn number_or(&self, default: f64) -> Result<f64> {
        if self.is_absent() { Ok(default) } else { self.number() }
    }

    /// A list of `N` numbers, or a map of x, y, z and w in which zeros may be left out.
    pub fn numbers<const N: usize>(&self) -> Result<[f64; N]> {
        let numbers: Result<Vec<f64>> = match self.value {
            Value::Mapping(_) | Value::Null => {
                ["x", "y", "z", "w"][..N].iter().map(|key| self.get(key).number_or(0.0)).collect()
            }
            _ => self.list()?.iter().map(Self::number).collect(),
        };
        numbers?.try_into().map_err(|_| self.expected(&format!("{N} numbers")))
    }

    pub fn vector(&self) -> Result<Vec3> {
        self.numbers::<3>().map(Vec3::from)
    }

    /// Reads a quaternion. All zeros means that it was never set, which MoveIt treats as the identity.
    pub fn rotation(&self) -> Result<Rotation3<f64>> {
        Ok(numbers::rotation(self.numbers()?).unwrap_or_else(Rotation3::identity))
    }

    /// A pose or a transform.
    pub fn pose(&self) -> Result<Transform> {
        let either = |a: &str, b: &str| match [a, b].map(|key| self.value[key].is_null()) {
            [false, false] => Err(self.error(format!("give `{a}` or `{b}`, not both"))),
            [no_a, _] => Ok(self.get(if no_a { b } else { a })),
        };
        let rotation = either("orientation", "rotation")?.rotation()?;
        Ok(Transform::from_parts(either("position", "translation")?.vector()?.into(), rotation))
    }
}
