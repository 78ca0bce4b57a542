//! Everything that is known about one option.

use std::fmt;

use super::value::{OptionKind, OptionValue, ValueType};
use crate::{Error, Method, Result};

/// The numbers that an option accepts. NaN is in no range, and infinity only in a closed range that ends there.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Range {
    AtLeast(f64),
    Above(f64),
    /// Includes both ends.
    Closed(f64, f64),
    /// Excludes both ends.
    Open(f64, f64),
}

impl Range {
    fn contains(self, number: f64) -> bool {
        match self {
            Self::AtLeast(low) => number >= low && number.is_finite(),
            Self::Above(low) => number > low && number.is_finite(),
            Self::Closed(low, high) => low <= number && number <= high,
            Self::Open(low, high) => low < number && number < high,
        }
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtLeast(low) => write!(f, "finite and {low} or more"),
            Self::Above(low) => write!(f, "finite and above {low}"),
            Self::Closed(low, high) => write!(f, "from {low} to {high}"),
            Self::Open(low, high) => write!(f, "above {low} and below {high}"),
        }
    }
}

/// One option of an [`OptionSet`](crate::OptionSet).
#[derive(Clone, Debug)]
pub struct Declaration {
    /// The name under which it is set, such as `time_limit`.
    pub name: &'static str,
    /// What it does, in a sentence or two.
    pub help: &'static str,
    /// The type of its value.
    pub kind: OptionKind,
    /// The words that it accepts, in any letter case. Empty unless it is a choice.
    pub choices: &'static [&'static str],
    /// `None` if it is empty by default. The help then says what takes its place.
    pub default: Option<OptionValue>,
    /// The methods that read it. Empty if it is read whatever the method.
    pub readers: &'static [Method],
    /// What stands for the value in the command's help, such as `METRES`.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command reads it"))]
    pub(crate) value_name: &'static str,
    /// Marks options that some commands take without the rest of their struct.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command reads it"))]
    pub(crate) group: Option<&'static str>,
    /// The name on a command line and in a sweep's results, without the leading dashes.
    pub(crate) flag: String,
    range: Option<Range>,
    pub(crate) check: Option<fn(&OptionValue) -> Result<()>>,
}

/// The builder methods that follow a field in [`options!`](super::options).
impl Declaration {
    pub(crate) fn new(name: &'static str, doc_comment: &'static str) -> Self {
        Self {
            name,
            help: doc_comment.trim(),
            kind: OptionKind::Text,
            choices: &[],
            default: None,
            readers: &[],
            value_name: "NAME",
            group: None,
            flag: String::new(),
            range: None,
            check: None,
        }
    }

    /// Gives the option another name than its field has.
    pub(crate) fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    pub(crate) fn value_name(self, value_name: &'static str) -> Self {
        Self { value_name, ..self }
    }

    /// Limits text to these words. For a `bool`, they are the words for false and for true.
    pub(crate) fn choices(self, choices: &'static [&'static str]) -> Self {
        Self { choices, ..self }
    }

    pub(crate) fn range(self, range: Range) -> Self {
        Self { range: Some(range), ..self }
    }

    /// Adds a test of the value that a range cannot express.
    pub(crate) fn check(self, check: fn(&OptionValue) -> Result<()>) -> Self {
        Self { check: Some(check), ..self }
    }

    pub(crate) fn read_by(self, readers: &'static [Method]) -> Self {
        Self { readers, ..self }
    }

    pub(crate) fn group(self, group: &'static str) -> Self {
        Self { group: Some(group), ..self }
    }
}

impl Declaration {
    /// Fills in what follows from the field's type and its default value.
    pub(super) fn with_type<T: ValueType>(mut self, default: &T) -> Self {
        self.kind = T::KIND;
        self.default = default.to_value();
        if self.choices.is_empty() {
            self.choices = T::CHOICES;
        }
        let negation = if self.is_on_by_default() { "no-" } else { "" };
        self.flag = format!("{negation}{}", self.name.replace('_', "-"));
        self
    }

    /// Whether its flag takes no value, and stands for the opposite of the default.
    pub(crate) fn is_switch(&self) -> bool {
        self.kind == OptionKind::Bool && self.choices.is_empty()
    }

    pub(crate) fn is_on_by_default(&self) -> bool {
        self.default == Some(OptionValue::Bool(true))
    }

    /// If the option is a choice, the value that the chosen word stands for. Otherwise `value` itself.
    pub(super) fn resolve_choice(&self, value: &OptionValue) -> Result<OptionValue> {
        if self.choices.is_empty() {
            return Ok(value.clone());
        }
        let word = value.as_text().unwrap_or_default();
        match self.choices.iter().position(|choice| choice.eq_ignore_ascii_case(word)) {
            Some(index) if self.kind == OptionKind::Bool => Ok(OptionValue::Bool(index == 1)),
            Some(index) => Ok(self.choices[index].into()),
            None => Err(self.refusal(&format!("one of {}", self.choices.join(", ")), value)),
        }
    }

    pub(super) fn validate(&self, value: &OptionValue) -> Result<()> {
        if let (Some(range), Some(number)) = (self.range, value.as_number())
            && !range.contains(number)
        {
            return Err(self.refusal(&range.to_string(), &number));
        }
        self.check.map_or(Ok(()), |check| check(value))
    }

    pub(super) fn refusal(&self, expected: &str, given: &dyn fmt::Display) -> Error {
        Error::input(format!("the option `{}` must be {expected}, not `{given}`", self.name))
    }
}
