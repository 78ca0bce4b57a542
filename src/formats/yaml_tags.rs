//! YAML tags. ROS defines `!degrees` and `!radians` for numbers; any other tag is refused, since its meaning is unknown.

use std::f64::consts::PI;

use yaml_serde::Value;

use crate::formats::numerals;
use crate::{Error, Result};

/// The types of YAML's core schema, as in `!!float 1`. The parser applies these tags itself.
const CORE_TYPES: [&str; 7] = ["str", "int", "float", "bool", "null", "seq", "map"];
/// The prefix that [`refuse_global`] puts on a global tag to make it a local one.
const GLOBAL: &str = "!global.";

/// Replaces each tagged angle in `root`, which was parsed from `text`, by its value in radians.
pub(super) fn resolve(root: &mut Value, text: &str) -> Result<()> {
    if !text.contains('!') {
        return Ok(());
    }
    refuse_global(text)?;
    replace_tagged(root, "", &|tag, value| match tag {
        "!degrees" => angle(tag, value).map(|degrees| degrees.to_radians().into()),
        "!radians" => angle(tag, value).map(Value::from),
        _ => Err(unknown(tag)),
    })
}

/// Refuses global tags, such as `!!degrees` or `!<tag:example.org,2020:angle>`. The parser drops those that it does
/// not know and keeps only local tags, so they are sought in a copy of the text in which each is made local.
fn refuse_global(text: &str) -> Result<()> {
    if let Some(index) = text.lines().position(|line| line.starts_with("%TAG")) {
        return Err(Error::input("a `%TAG` directive is not supported").at_line(index + 1));
    }
    let local = text.replace("!!", GLOBAL).replace("!<tag:", &format!("!<{GLOBAL}"));
    if local == text {
        return Ok(());
    }
    let mut root = yaml_serde::from_str(&local).map_err(|error| Error::input(format!("not valid YAML: {error}")))?;
    replace_tagged(&mut root, "", &|tag, value| match tag.strip_prefix(GLOBAL) {
        Some(name) => match name.trim_start_matches("yaml.org,2002:") {
            name if CORE_TYPES.contains(&name) => Ok(value.clone()),
            name => Err(unknown(&format!("!!{name}"))),
        },
        None => Ok(value.clone()),
    })
}

fn unknown(tag: &str) -> String {
    format!("the YAML tag `{tag}` is not supported; a number may have `!degrees` or `!radians`")
}

/// Gives a tagged value's replacement, or the cause of an error.
type Replace<'a> = &'a dyn Fn(&str, &Value) -> Result<Value, String>;

/// Replaces every tagged value in `value`. `place` is the path of keys that leads to `value`, for errors.
fn replace_tagged(value: &mut Value, place: &str, replace: Replace) -> Result<()> {
    let error = |cause: String| match place.trim_start_matches('.') {
        "" => Error::input(cause),
        place => Error::input(format!("{place}: {cause}")),
    };
    if let Value::Tagged(tagged) = value {
        *value = replace(&tagged.tag.to_string(), &tagged.value).map_err(error)?;
    }
    match value {
        Value::Sequence(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                replace_tagged(item, &format!("{place}[{index}]"), replace)?;
            }
        }
        Value::Mapping(entries) => {
            for (key, item) in entries.iter_mut() {
                replace_tagged(&mut key.clone(), place, replace)?;
                replace_tagged(item, &format!("{place}.{}", key.as_str().unwrap_or("?")), replace)?;
            }
        }
        _ => {}
    }
    Ok(())
}

/// The value after `tag`: a number, or a product or quotient of numbers and `pi`, such as `-3 * pi / 4`.
fn angle(tag: &str, value: &Value) -> Result<f64, String> {
    let angle = value.as_f64().or_else(|| product(value.as_str()?));
    angle.ok_or_else(|| format!("the YAML tag `{tag}` needs a number, or a multiple of `pi` such as `-3 * pi / 4`"))
}

fn product(text: &str) -> Option<f64> {
    let factor = |word: &str| match word.trim() {
        "pi" => Some(PI),
        "-pi" => Some(-PI),
        word => numerals::parse::<f64>(word),
    };
    let mut product = 1.0;
    for quotient in text.split('*') {
        let mut words = quotient.split('/');
        product *= factor(words.next()?)?;
        for divisor in words {
            product /= factor(divisor)?;
        }
    }
    Some(product)
}
