//! Everything that is known about one option, or one key of a scene.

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

/// The kinds of a scene's part that a key applies to, such as the kinds of robot that have wheels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kinds {
    pub names: &'static [&'static str],
    /// Completes the message "the key applies to ...".
    pub description: &'static str,
}

/// Takes a key's name and one of its numbers, and gives the number back if it is in range.
type NumberCheck = fn(&str, f64) -> Result<f64>;

/// One option of an [`OptionSet`](crate::OptionSet), or one key of a [`KeySet`](crate::KeySet).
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
    /// For a key that takes one number or a list, the name and the help of the method and the Python field for the list.
    pub list_form: Option<(&'static str, &'static str)>,
    /// `None` if it applies to every kind.
    pub(crate) kinds: Option<Kinds>,
    number_check: Option<NumberCheck>,
    /// What messages call it: "option" or "key".
    noun: &'static str,
    /// What stands for the value in the command's help, such as `METRES`.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command reads it"))]
    pub(crate) value_name: &'static str,
    /// Marks options that some commands take without the rest of their struct.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command reads it"))]
    pub(crate) group: Option<&'static str>,
    /// The name on a command line and in a sweep's results, without the leading dashes.
    pub(crate) flag: String,
    /// The option that is set in its place by a value that is a name.
    pub(super) name_option: Option<&'static str>,
    range: Option<Range>,
    pub(crate) check: Option<fn(&OptionValue) -> Result<()>>,
}

/// The builder methods that follow a field in [`options!`](super::options) or [`keys!`](super::keys!).
impl Declaration {
    pub(crate) fn new(name: &'static str, doc_comment: &'static str) -> Self {
        Self {
            name,
            help: doc_comment.trim(),
            kind: OptionKind::Text,
            choices: &[],
            default: None,
            readers: &[],
            list_form: None,
            kinds: None,
            number_check: None,
            noun: "option",
            value_name: "NAME",
            group: None,
            flag: String::new(),
            name_option: None,
            range: None,
            check: None,
        }
    }

    pub(crate) fn key(name: &'static str, doc_comment: &'static str) -> Self {
        Self { noun: "key", ..Self::new(name, doc_comment) }
    }

    pub(crate) fn with_list_form(self, name: &'static str, doc_comment: &'static str) -> Self {
        Self { list_form: Some((name, doc_comment.trim())), ..self }
    }

    /// Makes a key an error on any other kind of part.
    pub(crate) fn only_for(self, kinds: Kinds) -> Self {
        Self { kinds: Some(kinds), ..self }
    }

    /// Has every number in a key's value checked, such as by `numbers::positive`.
    pub(crate) fn must_be(self, check: NumberCheck) -> Self {
        Self { number_check: Some(check), ..self }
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

    /// Has an option of numbers pass a name on to the option `other`.
    pub(crate) fn or_name(self, other: &'static str) -> Self {
        Self { name_option: Some(other), ..self }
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
    /// Whether a part of this `kind` may have the key. A robot's kinds are `translating`, `rigid`, `car`, `differential`,
    /// `arm` for one made of links, and `urdf`.
    pub fn applies_to(&self, kind: &str) -> bool {
        self.kinds.is_none_or(|kinds| kinds.names.contains(&kind))
    }

    /// Applies the check that [`must_be`](Self::must_be) gave.
    pub(crate) fn check_numbers(&self, value: &OptionValue) -> Result<()> {
        let Some(check) = self.number_check else { return Ok(()) };
        value
            .items()
            .iter()
            .filter_map(OptionValue::as_number)
            .try_for_each(|number| check(self.name, number).map(drop))
    }

    /// Fills in what follows from the field's type and its default value.
    pub(super) fn with_type<T: ValueType>(mut self, default: &T) -> Self {
        self.kind = if self.name_option.is_some() { OptionKind::NumbersOrName } else { T::KIND };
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

    /// Whether its flag may be given several times, each with one item of the list.
    #[cfg(feature = "cli")]
    pub(crate) fn is_repeated(&self) -> bool {
        matches!(self.kind, OptionKind::NamePairs | OptionKind::Names | OptionKind::Rows | OptionKind::Configurations)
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
        Error::input(format!("the {} `{}` must be {expected}, not `{given}`", self.noun, self.name))
    }
}
