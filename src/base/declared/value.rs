//! The value of an option or a key that is set by name, and its conversion to and from the types of fields.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The type of an option's or a key's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OptionKind {
    /// True or false.
    Bool,
    /// A whole number.
    Integer,
    /// A real number. A duration is in seconds.
    Number,
    /// A name or other text.
    Text,
    /// The path of a file.
    Path,
    /// A list of numbers.
    Numbers,
    /// A list of points in the plane.
    Points,
    /// A list of pairs of names.
    NamePairs,
    /// A list of names.
    Names,
    /// One number, or a list of numbers.
    OneOrMany,
    /// Three numbers, or one that stands for all three.
    OneOrThree,
    /// A list of points in the plane or in space, each a list of numbers.
    Rows,
    /// A list of numbers, or a name that stands for one.
    NumbersOrName,
    /// A list of [`Configuration`]s.
    Configurations,
}

/// A value for [`OptionSet::set`](crate::OptionSet::set). Numbers, text, paths, choices and lists convert into it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum OptionValue {
    /// True or false.
    Bool(bool),
    /// A whole number.
    Integer(i128),
    /// A real number. A duration is in seconds.
    Number(f64),
    /// A name, or any other value written out, with commas between the items of a list.
    Text(String),
    /// The path of a file.
    Path(PathBuf),
    /// A list, which may hold lists.
    List(Vec<OptionValue>),
}

impl OptionValue {
    pub(crate) fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Text that begins with a letter or an underscore, and is not numbers, as `nan,0` is.
    pub(crate) fn as_name(&self) -> Option<&str> {
        let is_name = |text: &&str| text.starts_with(|first: char| first.is_alphabetic() || first == '_');
        self.as_text().filter(is_name).filter(|text| parse_numbers(text).is_none())
    }

    pub(crate) fn as_number(&self) -> Option<f64> {
        match self {
            Self::Integer(number) => Some(*number as f64),
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.parse().ok(),
            _ => None,
        }
    }

    /// The items of a list. Any other value is its own only item.
    pub(crate) fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            single => std::slice::from_ref(single),
        }
    }
}

/// A sweep's results record values in this form, so a change to it would keep stored sweeps from resuming.
impl fmt::Display for OptionValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Integer(number) => write!(f, "{number}"),
            // The shortest digits that give the number back. An exponent has a sign and two digits, as in C and Python.
            Self::Number(number) => match format!("{number:?}").split_once('e') {
                Some((digits, exponent)) => write!(f, "{digits}e{:+03}", exponent.parse::<i32>().unwrap_or_default()),
                None => write!(f, "{number:?}"),
            },
            Self::Text(text) => f.write_str(text),
            Self::Path(path) => write!(f, "{}", path.display()),
            Self::List(items) => f.write_str(&Vec::from_iter(items.iter().map(Self::to_string)).join(",")),
        }
    }
}

macro_rules! convert_into_variants {
    ($($type:ty => $variant:ident),*) => {
        $(impl From<$type> for OptionValue {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        })*
    };
}
convert_into_variants!(bool => Bool, i32 => Integer, u32 => Integer, u64 => Integer, f64 => Number);
convert_into_variants!(&str => Text, String => Text, &Path => Path, PathBuf => Path);

impl<T: Into<OptionValue>> From<Vec<T>> for OptionValue {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<OptionValue>, const N: usize> From<[T; N]> for OptionValue {
    fn from(items: [T; N]) -> Self {
        Vec::from(items).into()
    }
}

/// Parses numbers with commas between them. Brackets are skipped, so a list of lists comes out flat.
pub(crate) fn parse_numbers(text: &str) -> Option<Vec<f64>> {
    text.split(',')
        .map(|part| part.trim_matches(|c: char| c.is_whitespace() || "[]()".contains(c)).parse().ok())
        .collect()
}

/// A type that an option or a key can have.
pub(crate) trait ValueType: Sized {
    const KIND: OptionKind;
    /// Completes the message "the option must be ...".
    const EXPECTED: &str;
    const CHOICES: &[&str] = &[];

    /// `None` if `value` is not of this type.
    fn from_value(value: &OptionValue) -> Option<Self>;
    /// `None` if the option is empty.
    fn to_value(&self) -> Option<OptionValue>;
}

impl<T: ValueType> ValueType for Option<T> {
    const KIND: OptionKind = T::KIND;
    const EXPECTED: &str = T::EXPECTED;
    const CHOICES: &[&str] = T::CHOICES;

    fn from_value(value: &OptionValue) -> Option<Self> {
        T::from_value(value).map(Some)
    }

    fn to_value(&self) -> Option<OptionValue> {
        self.as_ref()?.to_value()
    }
}

impl ValueType for bool {
    const KIND: OptionKind = OptionKind::Bool;
    const EXPECTED: &str = "true or false";

    fn from_value(value: &OptionValue) -> Option<Self> {
        match value {
            OptionValue::Bool(truth) => Some(*truth),
            OptionValue::Integer(number @ (0 | 1)) => Some(*number == 1),
            other => other.as_text()?.parse().ok(),
        }
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some((*self).into())
    }
}

macro_rules! unsigned_types {
    ($($type:ty: $expected:literal),*) => {
        $(impl ValueType for $type {
            const KIND: OptionKind = OptionKind::Integer;
            const EXPECTED: &str = $expected;

            fn from_value(value: &OptionValue) -> Option<Self> {
                match value {
                    OptionValue::Integer(number) => (*number).try_into().ok(),
                    other => other.as_text()?.parse().ok(),
                }
            }

            fn to_value(&self) -> Option<OptionValue> {
                Some(OptionValue::Integer(*self as i128))
            }
        })*
    };
}
unsigned_types!(u32: "a whole number from 0 to 2^32 - 1", u64: "a whole number from 0 to 2^64 - 1");
unsigned_types!(usize: "a whole number that is not negative");

impl ValueType for f64 {
    const KIND: OptionKind = OptionKind::Number;
    const EXPECTED: &str = "a number";

    fn from_value(value: &OptionValue) -> Option<Self> {
        value.as_number()
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some((*self).into())
    }
}

impl ValueType for Duration {
    const KIND: OptionKind = OptionKind::Number;
    const EXPECTED: &str = "0 or more seconds";

    fn from_value(value: &OptionValue) -> Option<Self> {
        let seconds = value.as_number().filter(|&seconds| seconds >= 0.0)?;
        Some(Self::try_from_secs_f64(seconds).unwrap_or(Self::MAX))
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some(self.as_secs_f64().into())
    }
}

impl ValueType for String {
    const KIND: OptionKind = OptionKind::Text;
    const EXPECTED: &str = "text";

    fn from_value(value: &OptionValue) -> Option<Self> {
        value.as_text().map(Into::into)
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some(self.clone().into())
    }
}

impl ValueType for PathBuf {
    const KIND: OptionKind = OptionKind::Path;
    const EXPECTED: &str = "the path of a file";

    fn from_value(value: &OptionValue) -> Option<Self> {
        match value {
            OptionValue::Path(path) => Some(path.clone()),
            other => other.as_text().filter(|text| !text.is_empty()).map(Into::into),
        }
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some(self.clone().into())
    }
}

impl ValueType for Vec<f64> {
    const KIND: OptionKind = OptionKind::Numbers;
    const EXPECTED: &str = "numbers with commas between them, like 1.5,-2";

    fn from_value(value: &OptionValue) -> Option<Self> {
        match value {
            OptionValue::Text(text) => parse_numbers(text),
            OptionValue::List(items) => Some(items.iter().map(Self::from_value).collect::<Option<Vec<_>>>()?.concat()),
            single => Some(vec![single.as_number()?]),
        }
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some(self.clone().into())
    }
}

/// One number, or a list of numbers.
#[derive(Clone, Debug)]
pub(crate) enum OneOrMany {
    One(f64),
    Many(Vec<f64>),
}

impl OneOrMany {
    pub fn as_slice(&self) -> &[f64] {
        match self {
            Self::One(number) => std::slice::from_ref(number),
            Self::Many(numbers) => numbers,
        }
    }
}

impl ValueType for OneOrMany {
    const KIND: OptionKind = OptionKind::OneOrMany;
    const EXPECTED: &str = "a number or a list of numbers";

    fn from_value(value: &OptionValue) -> Option<Self> {
        value.as_number().map(Self::One).or_else(|| Vec::from_value(value).map(Self::Many))
    }

    fn to_value(&self) -> Option<OptionValue> {
        match self {
            Self::One(number) => number.to_value(),
            Self::Many(numbers) => numbers.to_value(),
        }
    }
}

impl ValueType for [f64; 3] {
    const KIND: OptionKind = OptionKind::OneOrThree;
    const EXPECTED: &str = "one number or three";

    fn from_value(value: &OptionValue) -> Option<Self> {
        value.as_number().map(|number| [number; 3]).or_else(|| Vec::<f64>::from_value(value)?.try_into().ok())
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some((*self).into())
    }
}

impl ValueType for Vec<String> {
    const KIND: OptionKind = OptionKind::Names;
    const EXPECTED: &str = "a list of names";

    fn from_value(value: &OptionValue) -> Option<Self> {
        value.items().iter().map(String::from_value).collect()
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some(self.clone().into())
    }
}

impl ValueType for Vec<Vec<f64>> {
    const KIND: OptionKind = OptionKind::Rows;
    const EXPECTED: &str = Vec::<f64>::EXPECTED;

    fn from_value(value: &OptionValue) -> Option<Self> {
        // A list of bare numbers is one row.
        if matches!(value.items().first(), Some(OptionValue::Number(_) | OptionValue::Integer(_))) {
            return Some(vec![Vec::<f64>::from_value(value)?]);
        }
        value.items().iter().map(Vec::<f64>::from_value).collect()
    }

    fn to_value(&self) -> Option<OptionValue> {
        (!self.is_empty()).then(|| self.clone().into())
    }
}

/// A robot's configuration in an option.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Configuration {
    /// A number for each of its values.
    Values(Vec<f64>),
    /// The name of a group state in the robot's SRDF.
    Named(String),
}

impl ValueType for Vec<Configuration> {
    const KIND: OptionKind = OptionKind::Configurations;
    const EXPECTED: &str = "numbers with commas between them, like 1.5,-2, or the name of a group state";

    fn from_value(value: &OptionValue) -> Option<Self> {
        let one = |item: &OptionValue| match item.as_name() {
            Some(name) => Some(Configuration::Named(name.into())),
            None => Vec::from_value(item).map(Configuration::Values),
        };
        // A list of bare numbers is one configuration.
        if matches!(value.items().first(), Some(OptionValue::Number(_) | OptionValue::Integer(_))) {
            return Some(vec![one(value)?]);
        }
        value.items().iter().map(one).collect()
    }

    fn to_value(&self) -> Option<OptionValue> {
        let one = |configuration: &Configuration| match configuration {
            Configuration::Values(values) => values.clone().into(),
            Configuration::Named(name) => name.clone().into(),
        };
        (!self.is_empty()).then(|| OptionValue::List(self.iter().map(one).collect()))
    }
}

impl ValueType for Vec<[f64; 2]> {
    const KIND: OptionKind = OptionKind::Points;
    const EXPECTED: &str = "corners like [[0.4, 0.3], [0.4, -0.3], [-0.4, -0.3], [-0.4, 0.3]]";

    fn from_value(value: &OptionValue) -> Option<Self> {
        let numbers = Vec::<f64>::from_value(value)?;
        let (points, rest) = numbers.as_chunks();
        rest.is_empty().then(|| points.to_vec())
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some(self.clone().into())
    }
}

impl ValueType for Vec<[String; 2]> {
    const KIND: OptionKind = OptionKind::NamePairs;
    const EXPECTED: &str = "pairs of two links with a comma between them";

    fn from_value(value: &OptionValue) -> Option<Self> {
        let pair = |item: &OptionValue| {
            let names: Vec<String> = match item {
                OptionValue::Text(text) => text.split(',').map(|name| name.trim().into()).collect(),
                other => other.items().iter().map(String::from_value).collect::<Option<_>>()?,
            };
            names.try_into().ok()
        };
        value.items().iter().map(pair).collect()
    }

    fn to_value(&self) -> Option<OptionValue> {
        (!self.is_empty()).then(|| self.clone().into())
    }
}
