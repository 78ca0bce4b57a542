//! Declares each option once, and in [`keys`](mod@keys) each key of the scene's schema.
//!
//! The [`options!`] macro turns a list of fields into a public struct and a table of [`Declaration`]s. The command's
//! flags, Python's keywords, the settings of a sweep, validation and the remarks on ignored options all read that table.
//!
//! A message names an option as "the option `name`" or "the option `name=value`". The command prints a flag in place
//! of that phrase.

mod declaration;
mod keys;
mod value;

pub use declaration::Declaration;
pub(crate) use declaration::{Kinds, Range};
pub use keys::KeySet;
pub(crate) use keys::keys;
#[cfg(feature = "cli")]
pub(crate) use value::parse_numbers;
pub use value::{Configuration, OptionKind, OptionValue};
pub(crate) use value::{OneOrMany, ValueType};

use super::words;
use crate::{CancelToken, Method, Result};

/// A struct of options that can also be listed and set by name, as a front end or a configuration file needs.
///
/// ```
/// use wayfield::{Method, OptionSet, Options};
///
/// let mut options = Options::default();
/// options.set("planner", "rrt-connect")?;
/// options.set("time_limit", 0.5)?;
/// assert_eq!(options.planner, Method::RrtConnect);
/// # Ok::<(), wayfield::Error>(())
/// ```
pub trait OptionSet: Default {
    /// Every option, including those of nested structs.
    fn declarations() -> &'static [Declaration];

    /// The value of each of the [`declarations`](Self::declarations), or `None` where an optional field is empty.
    fn values(&self) -> Vec<Option<OptionValue>>;

    /// Sets the option called `name`. Text is parsed, so `"0.5"` serves as well as `0.5`.
    ///
    /// # Errors
    /// If there is no such option, or the value has the wrong type or is out of range. An option that only some methods
    /// read has its range checked when one of those methods runs.
    fn set(&mut self, name: &str, value: impl Into<OptionValue>) -> Result<()>;

    /// The declaration of the option called `name`.
    ///
    /// # Errors
    /// If there is no such option. The error names the nearest one.
    fn declaration(name: &str) -> Result<&'static Declaration> {
        Ok(&Self::declarations()[position("option", Self::declarations(), name)?])
    }
}

/// `noun` is what an error calls the unknown `name`: "option" or "key".
fn position(noun: &str, declarations: &[Declaration], name: &str) -> Result<usize> {
    words::index(noun, name, declarations.iter().map(|declaration| declaration.name))
}

/// Refuses values that are out of range, among the options that `method` reads. Without a method it checks the options
/// that are always read.
pub(crate) fn validate<S: OptionSet>(options: &S, method: Option<Method>) -> Result<()> {
    for (declaration, value) in S::declarations().iter().zip(options.values()) {
        let is_read = declaration.readers.is_empty() || method.is_some_and(|own| declaration.readers.contains(&own));
        if is_read && let Some(value) = value {
            declaration.validate(&value)?;
        }
    }
    Ok(())
}

/// Implements [`OptionSet::set`] and [`KeySet::set`]. There is one of the `slots` for each of the `declarations`.
pub(crate) fn assign(
    noun: &str,
    declarations: &[Declaration],
    slots: &mut [&mut dyn Slot],
    name: &str,
    value: &OptionValue,
) -> Result<()> {
    let mut index = position(noun, declarations, name)?;
    if let Some(other) = declarations[index].name_option.filter(|_| value.as_name().is_some()) {
        index = position(noun, declarations, other)?;
    }
    slots[index].assign(&declarations[index], value)
}

/// The place where one option's value is stored, with its type erased.
pub(crate) trait Slot {
    fn assign(&mut self, declaration: &Declaration, value: &OptionValue) -> Result<()>;
}

impl<T: ValueType> Slot for T {
    fn assign(&mut self, declaration: &Declaration, value: &OptionValue) -> Result<()> {
        let parsed = T::from_value(&declaration.resolve_choice(value)?);
        let parsed = parsed.ok_or_else(|| declaration.refusal(T::EXPECTED, value))?;
        if declaration.readers.is_empty()
            && let Some(value) = parsed.to_value()
        {
            declaration.validate(&value)?;
        }
        *self = parsed;
        Ok(())
    }
}

/// A field of a declared struct: one option, a nested struct of options, or a token that is no option.
/// The three methods append the same options in the same order.
pub(crate) trait Field {
    /// `self` is the field's default value.
    fn push_declarations(&self, declaration: Declaration, all: &mut Vec<Declaration>);
    fn push_values(&self, all: &mut Vec<Option<OptionValue>>);
    fn push_slots<'a>(&'a mut self, all: &mut Vec<&'a mut dyn Slot>);
}

impl<T: ValueType> Field for T {
    fn push_declarations(&self, declaration: Declaration, all: &mut Vec<Declaration>) {
        all.push(declaration.with_type(self));
    }

    fn push_values(&self, all: &mut Vec<Option<OptionValue>>) {
        all.push(self.to_value());
    }

    fn push_slots<'a>(&'a mut self, all: &mut Vec<&'a mut dyn Slot>) {
        all.push(self);
    }
}

/// A token cannot be written as text, so it has no flag and no keyword.
impl Field for Option<CancelToken> {
    fn push_declarations(&self, _: Declaration, _: &mut Vec<Declaration>) {}
    fn push_values(&self, _: &mut Vec<Option<OptionValue>>) {}
    fn push_slots<'a>(&'a mut self, _: &mut Vec<&'a mut dyn Slot>) {}
}

/// Declares a public struct of options, with its `Default` and its [`OptionSet`].
///
/// Each field is `name: Type = default`, followed by any of the builder methods of [`Declaration`]. Its doc comment is
/// also its help text.
macro_rules! options {
    (
        $(#[$attribute:meta])*
        $name:ident {
            $($(#[doc = $doc:literal])+ $field:ident: $type:ty = $default:expr $(, $detail:ident($argument:expr))*;)*
        }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct $name {
            $(
                $(#[doc = $doc])+
                #[doc = concat!("\n\nDefault: `", stringify!($default), "`")]
                pub $field: $type,
            )*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        // The block keeps these imports out of the declaring module.
        const _: () = {
            use std::sync::LazyLock;
            use $crate::base::declared::{self, Declaration, Field, OptionSet, OptionValue, Slot};

            impl OptionSet for $name {
                fn declarations() -> &'static [Declaration] {
                    static ALL: LazyLock<Vec<Declaration>> = LazyLock::new(|| {
                        let defaults = $name::default();
                        let mut all = Vec::new();
                        $(
                            let declaration = Declaration::new(stringify!($field), concat!($($doc),+));
                            defaults.$field.push_declarations(declaration$(.$detail($argument))*, &mut all);
                        )*
                        all
                    });
                    &ALL
                }

                fn values(&self) -> Vec<Option<OptionValue>> {
                    let mut all = Vec::with_capacity(Self::declarations().len());
                    self.push_values(&mut all);
                    all
                }

                fn set(&mut self, name: &str, value: impl Into<OptionValue>) -> $crate::Result<()> {
                    let mut slots = Vec::new();
                    self.push_slots(&mut slots);
                    declared::assign("option", Self::declarations(), &mut slots, name, &value.into())
                }
            }

            impl Field for $name {
                fn push_declarations(&self, outer: Declaration, all: &mut Vec<Declaration>) {
                    all.extend(Self::declarations().iter().map(|inner| inner.clone().read_by(outer.readers)));
                }

                fn push_values(&self, all: &mut Vec<Option<OptionValue>>) {
                    $(self.$field.push_values(all);)*
                }

                fn push_slots<'a>(&'a mut self, all: &mut Vec<&'a mut dyn Slot>) {
                    $(self.$field.push_slots(all);)*
                }
            }
        };
    };
}
pub(crate) use options;
