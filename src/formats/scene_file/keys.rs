//! Reads the keys that the parts of a scene declare with `keys!`.

use super::table::{Table, Value};
use crate::{Declaration, KeySet, OptionKind, OptionValue, Result};

/// All keys of a table for the part `P`: the `structured` ones, which the caller reads, and the declared ones.
pub(super) fn known<P: KeySet>(structured: &[&'static str]) -> Vec<&'static str> {
    structured.iter().copied().chain(P::declarations().iter().map(|key| key.name)).collect()
}

/// Gives `part` the value of each declared key that `table` has.
pub(super) fn read<P: KeySet>(table: &Table, mut part: P) -> Result<P> {
    for key in P::declarations() {
        if let Some(value) = table.get(key.name) {
            let converted = convert(key, value)?;
            value.blame(key.check_numbers(&converted).and_then(|()| part.set(key.name, converted)))?;
        }
    }
    Ok(part)
}

/// Reads `value` as the type that `key` declares.
fn convert(key: &Declaration, value: Value) -> Result<OptionValue> {
    let name_pair = |pair: Value| {
        let [first, second] = pair.array("pairs of links, like [[\"a\", \"b\"]]")?;
        Ok([first.string()?, second.string()?])
    };
    Ok(match key.kind {
        _ if !key.choices.is_empty() => value.one_of(key.choices)?.into(),
        OptionKind::Bool => value.boolean()?.into(),
        OptionKind::Integer => value.whole_number()?.into(),
        OptionKind::OneOrMany if value.is_list() => value.vector()?.into(),
        OptionKind::Number | OptionKind::OneOrMany => value.number()?.into(),
        OptionKind::Numbers | OptionKind::NumbersOrName => value.vector()?.into(),
        OptionKind::OneOrThree => value.one_or_three()?.into(),
        OptionKind::Points | OptionKind::Rows | OptionKind::Configurations => value.each(Value::vector)?.into(),
        OptionKind::Text | OptionKind::Path => value.text()?.into(),
        OptionKind::Names => value.each(Value::text)?.into(),
        OptionKind::NamePairs => value.each(name_pair)?.into(),
    })
}
