//! Declares each key of the scene's schema once.
//!
//! A key is a plain-valued setting of one part of a scene, such as a robot's `max_speed`. The [`keys!`] macro makes its
//! field, its builder method and its [`Declaration`]. The readers of scene files, of the JSON stream and of Python's
//! dataclasses go through the declarations, and so does the generator of those dataclasses.

use super::declaration::Declaration;
use super::value::OptionValue;
use crate::Result;

/// A part of a scene whose plain-valued settings can be listed and set by their keys in a scene file.
///
/// ```
/// use wayfield::{KeySet, Robot};
///
/// let mut robot = Robot::point("dot");
/// robot.set("max_speed", 2.0)?;
/// assert_eq!(robot.kinematics()?.velocity_limits(), [2.0, 2.0]);
/// # Ok::<(), wayfield::Error>(())
/// ```
pub trait KeySet {
    /// Every key with a plain value. Shapes, poses, nested tables and the constructors' arguments are not among them.
    fn declarations() -> &'static [Declaration];

    /// The value of each of the [`declarations`](Self::declarations), or `None` where an optional key is not set.
    fn values(&self) -> Vec<Option<OptionValue>>;

    /// Sets the key called `name`. As with a builder method, the value is checked when the scene is built.
    ///
    /// # Errors
    /// If there is no such key, or the value has the wrong type.
    fn set(&mut self, name: &str, value: impl Into<OptionValue>) -> Result<()>;
}

/// Declares a public struct for a part of a scene, with its builder methods and its [`KeySet`].
///
/// The struct's fields come in three groups:
///
/// - `required`: the arguments of the private constructor `with_defaults`.
/// - `structured`: fields that start at their `Default`, and have methods and readers that are written by hand.
/// - `keys`: each is `name: Type`, then an optional `= default`, then any of the builder methods of [`Declaration`].
///   Without a default, the field is an `Option<Type>`. The doc comment serves the Rust method and the Python field.
///
/// | type of a key | its builder method takes |
/// |---|---|
/// | `f64`, `u32`, `usize`, `bool`, `[f64; 3]` | a value of that type |
/// | `bool` with a default | nothing, and sets the opposite of the default |
/// | `String`, `Vec<String>`, `Vec<f64>` | anything that converts to that type |
/// | `Vec<[String; 2]>` | two names, which it adds as a pair |
/// | `OneOrMany` | a list |
/// | `OneOrMany { list: plural }` | one number; a second method, `plural`, takes a list |
macro_rules! keys {
    (
        $(#[$attribute:meta])*
        $name:ident {
            required { $($(#[$required_doc:meta])* $required_vis:vis $required:ident: $required_type:ty,)* }
            structured { $($(#[$other_doc:meta])* $other_vis:vis $other:ident: $other_type:ty,)* }
            $key_vis:vis keys {
                $(
                    $(#[doc = $doc:literal])+
                    $key:ident: $type:tt $(<$item:tt>)?
                    $({ $(#[doc = $list_doc:literal])+ list: $list:ident })?
                    $(= $default:expr)?
                    $(, $detail:ident($argument:expr))*;
                )*
            }
        }
    ) => {
        $(#[$attribute])*
        pub struct $name {
            $($(#[$required_doc])* $required_vis $required: $required_type,)*
            $($(#[$other_doc])* $other_vis $other: $other_type,)*
            $($(#[doc = $doc])+ $key_vis $key: keys!(@field_type $type $(<$item>)? $(, $default)?),)*
        }

        impl $name {
            fn with_defaults($($required: $required_type),*) -> Self {
                Self { $($required,)* $($other: Default::default(),)* $($key: keys!(@default $($default)?),)* }
            }

            $(
                keys!(@method [$(#[doc = $doc])+] $key: $type $(<$item>)? $({ $list })? $(= $default)?);
                $(keys!(@list_method [$(#[doc = $list_doc])+] $list, $key);)?
            )*
        }

        // The block keeps these imports out of the declaring module.
        const _: () = {
            use std::sync::LazyLock;
            use $crate::base::declared::{Declaration, Field, KeySet, OptionValue, assign};

            impl KeySet for $name {
                fn declarations() -> &'static [Declaration] {
                    static ALL: LazyLock<Vec<Declaration>> = LazyLock::new(|| {
                        let mut all = Vec::new();
                        $(
                            let default: keys!(@field_type $type $(<$item>)? $(, $default)?) =
                                keys!(@default $($default)?);
                            let declaration = Declaration::key(stringify!($key), concat!($($doc),+))
                                $(.with_list_form(stringify!($list), concat!($($list_doc),+)))?;
                            default.push_declarations(declaration$(.$detail($argument))*, &mut all);
                        )*
                        all
                    });
                    &ALL
                }

                fn values(&self) -> Vec<Option<OptionValue>> {
                    let mut all = Vec::new();
                    $(self.$key.push_values(&mut all);)*
                    all
                }

                fn set(&mut self, name: &str, value: impl Into<OptionValue>) -> $crate::Result<()> {
                    assign("key", Self::declarations(), &mut [$(&mut self.$key),*], name, &value.into())
                }
            }
        };
    };

    (@field_type $type:ty) => { Option<$type> };
    (@field_type $type:ty, $default:expr) => { $type };

    (@default) => { None };
    (@default $default:expr) => { $default };

    (@method $docs:tt $key:ident: bool = $default:expr) => {
        keys!(@setter $docs $key() => $key = !$default);
    };
    (@method $docs:tt $key:ident: String $(= $default:expr)?) => {
        keys!(@setter $docs $key(text: impl Into<String>) => $key = Into::<String>::into(text));
    };
    (@method $docs:tt $key:ident: Vec<String> $(= $default:expr)?) => {
        keys!(@setter $docs $key(names: impl IntoIterator<Item = impl Into<String>>) =>
            $key = names.into_iter().map(Into::into).collect::<Vec<String>>());
    };
    (@method $docs:tt $key:ident: Vec<f64> $(= $default:expr)?) => {
        keys!(@setter $docs $key(values: impl AsRef<[f64]>) => $key = values.as_ref().to_vec());
    };
    (@method [$($docs:tt)*] $key:ident: Vec<[String; 2]> = $default:expr) => {
        $($docs)*
        pub fn $key(mut self, first: impl Into<String>, second: impl Into<String>) -> Self {
            self.$key.push([first.into(), second.into()]);
            self
        }
    };
    (@method $docs:tt $key:ident: OneOrMany) => {
        keys!(@list_method $docs $key, $key);
    };
    (@method $docs:tt $key:ident: OneOrMany { $list:ident }) => {
        keys!(@setter $docs $key(value: f64) => $key = OneOrMany::One(value));
    };
    (@method $docs:tt $key:ident: $type:ty $(= $default:expr)?) => {
        keys!(@setter $docs $key(value: $type) => $key = value);
    };
    (@list_method $docs:tt $method:ident, $key:ident) => {
        keys!(@setter $docs $method(values: impl AsRef<[f64]>) => $key = OneOrMany::Many(values.as_ref().to_vec()));
    };
    (@setter [$($docs:tt)*] $method:ident($($parameter:tt)*) => $key:ident = $value:expr) => {
        $($docs)*
        pub fn $method(mut self, $($parameter)*) -> Self {
            // `into` wraps the value in `Some` if the field is optional.
            self.$key = $value.into();
            self
        }
    };
}
pub(crate) use keys;
