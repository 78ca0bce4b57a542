//! Text in CSV files.

/// `text` as one field that a spreadsheet shows as it is, and does not run as a formula.
pub(crate) fn field(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    match text.contains([',', ';', '"', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

/// A list of JSON objects as a table. Each plain value has a column, named by the keys that lead to it.
#[cfg(feature = "cli")]
pub(crate) fn table(rows: &serde_json::Value) -> String {
    use serde_json::{Map, Value};
    fn flatten(name: &str, value: &Value, cells: &mut Map<String, Value>) {
        match value {
            Value::Object(entries) => {
                entries.iter().for_each(|(key, value)| flatten(&format!("{name}.{key}"), value, cells))
            }
            Value::Array(_) => {}
            plain => drop(cells.insert(name[1..].into(), plain.clone())),
        }
    }
    let flat = |row: &Value| {
        let mut cells = Map::new();
        flatten("", row, &mut cells);
        cells
    };
    let rows = Vec::from_iter(rows.as_array().into_iter().flatten().map(flat));
    let columns = Map::from_iter(rows.iter().flat_map(Map::keys).map(|name| (name.clone(), name.as_str().into())));
    let line = |row: &Map<String, Value>| {
        let cell = |name: &String| match row.get(name) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => field(text),
            Some(plain) => plain.to_string(),
        };
        Vec::from_iter(columns.keys().map(cell)).join(",") + "\n"
    };
    [&columns].into_iter().chain(&rows).map(line).collect()
}
