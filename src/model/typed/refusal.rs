//! Errors that know which value is at fault: by name for a program, and by line for a scene file.

use crate::base::declared::Kinds;
use crate::model::{World, numbers};
use crate::{Error, KeySet, Result};

pub(crate) const NEEDS_SPACE: &str = "belongs to three dimensions; give the world `bounds` with three numbers a corner";
pub(crate) const CAR_IN_SPACE: &str =
    "a car drives in the plane; give the world a planar `map`, or `bounds` with two numbers a corner";

/// The world that a part is built for, and the warnings so far.
pub(crate) struct Site<'a> {
    pub world: &'a World,
    pub warnings: &'a mut Vec<String>,
}

/// Why a value was refused.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub error: Error,
    /// The keys and list indices that would lead to the value in a scene file, outermost first.
    pub path: Vec<String>,
    /// The parts that hold the value, as a prefix for the message: "robot `arm`: link `hand`: ".
    owners: String,
}

pub(crate) type Checked<T> = Result<T, Refusal>;

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, path: Vec::new(), owners: String::new() }
    }
}

impl From<Refusal> for Error {
    fn from(mut refusal: Refusal) -> Self {
        if let Self::Input { cause, .. } = &mut refusal.error {
            cause.insert_str(0, &refusal.owners);
        }
        refusal.error
    }
}

pub(crate) fn refuse<T>(cause: impl Into<String>) -> Checked<T> {
    Err(Error::input(cause).into())
}

/// Adds to an error the path of the value at fault, one step at a time from the innermost.
pub(crate) trait Locate<T>: Sized {
    /// Records that the value is under this key, or at this index of a list.
    fn at(self, step: impl ToString) -> Checked<T>;

    /// Records that the value is in the item called `name`, which is at `index` in the list under `key`.
    fn within(self, key: &str, index: usize, name: &str) -> Checked<T> {
        self.at(index).at(key).map_err(|mut refusal| {
            let owner = if name.is_empty() { format!("{key} {}: ", index + 1) } else { format!("{key} `{name}`: ") };
            refusal.owners.insert_str(0, &owner);
            refusal
        })
    }
}

impl<T, E: Into<Refusal>> Locate<T> for Result<T, E> {
    fn at(self, step: impl ToString) -> Checked<T> {
        self.map_err(|error| {
            let mut refusal = error.into();
            refusal.path.insert(0, step.to_string());
            refusal
        })
    }
}

/// Refuses a declared key of `part` that does not apply to its `kind`, or whose value is out of range. The `kind` is
/// empty for a part whose keys all apply to every kind.
pub(crate) fn check_keys<P: KeySet>(part: &P, kind: &str) -> Checked<()> {
    for (key, value) in P::declarations().iter().zip(part.values()) {
        let Some(value) = value.filter(|value| Some(value) != key.default.as_ref()) else { continue };
        if let Some(kinds) = key.kinds {
            ensure_applies(key.name, kinds, kind)?;
        }
        key.check_numbers(&value).at(key.name)?;
    }
    Ok(())
}

/// Refuses `key`, which is given, unless `kind` is among its `kinds`.
pub(super) fn ensure_applies(key: &str, kinds: Kinds, kind: &str) -> Checked<()> {
    if kinds.names.contains(&kind) {
        Ok(())
    } else {
        refuse(format!("`{key}` applies to {}", kinds.description)).at(key)
    }
}

/// The value under `key`, which must be above 0 if it is given.
pub(super) fn positive(key: &str, value: Option<f64>) -> Checked<Option<f64>> {
    value.map(|value| numbers::positive(key, value)).transpose().at(key)
}

/// Refuses the first of `settings` that is given, saying `why`.
pub(super) fn refuse_given(settings: &[(&str, bool)], why: &str) -> Checked<()> {
    match settings.iter().find(|(_, is_given)| *is_given) {
        Some((key, _)) => refuse(format!("`{key}` {why}")).at(key),
        None => Ok(()),
    }
}

/// Refuses a name that is empty or `is_taken`. Messages and plans tell bodies apart by name alone.
pub(super) fn ensure_new_name(name: &str, is_taken: bool) -> Checked<()> {
    match name {
        "" => refuse("`name` is empty"),
        _ if is_taken => refuse(format!("the name `{name}` is used twice")),
        _ => Ok(()),
    }
    .at("name")
}
