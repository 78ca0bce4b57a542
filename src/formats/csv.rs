//! Text in CSV files.

use std::io::{self, Write};

use serde_json::{Map, Value};

/// `text` as one field that a spreadsheet shows as it is, and does not run as a formula.
pub(crate) fn field(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    match text.contains([',', ';', '"', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

/// Writes flat objects as a table, with a column for each key. `rows` is called twice, so that none is kept.
pub(crate) fn write_table<I>(out: &mut dyn Write, rows: impl Fn() -> I) -> io::Result<()>
where
    I: Iterator<Item = Map<String, Value>>,
{
    let mut columns = Map::new();
    for (name, _) in rows().flatten() {
        if !columns.contains_key(&name) {
            columns.insert(name.clone(), name.into());
        }
    }
    for row in std::iter::once(columns.clone()).chain(rows()) {
        let cell = |name: &String| match row.get(name) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => field(text),
            Some(plain) => plain.to_string(),
        };
        writeln!(out, "{}", Vec::from_iter(columns.keys().map(cell)).join(","))?;
    }
    Ok(())
}

/// A JSON object as a row of a table. Each plain value has a column, named by the keys that lead to it.
#[cfg(feature = "cli")]
pub(crate) fn flattened(object: &Value) -> Map<String, Value> {
    fn flatten(name: &str, value: &Value, cells: &mut Map<String, Value>) {
        match value {
            Value::Object(entries) => {
                entries.iter().for_each(|(key, value)| flatten(&format!("{name}.{key}"), value, cells))
            }
            Value::Array(_) => {}
            plain => drop(cells.insert(name[1..].into(), plain.clone())),
        }
    }
    let mut cells = Map::new();
    flatten("", object, &mut cells);
    cells
}
