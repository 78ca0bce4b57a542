//! Pretty-prints JSON, and words the parser's errors.

use serde_json::Value;

/// The parser's error message without its line number, for callers that report the line themselves.
pub(crate) fn complaint(error: &serde_json::Error) -> String {
    error.to_string().replace(&format!(" at line {} ", error.line()), " at ")
}

/// `value` over several lines, with a final line end. A list of plain values, such as a waypoint, stays on one.
pub(crate) fn pretty(value: &Value) -> String {
    let mut text = String::new();
    append(value, 0, &mut text);
    text + "\n"
}

fn append(value: &Value, depth: usize, text: &mut String) {
    let (brackets, items): (_, Vec<(Option<&str>, &Value)>) = match value {
        Value::Array(items) => (['[', ']'], items.iter().map(|item| (None, item)).collect()),
        Value::Object(entries) => (['{', '}'], entries.iter().map(|(key, item)| (Some(&**key), item)).collect()),
        plain => return text.push_str(&plain.to_string()),
    };
    let one_line = depth > 0 && items.iter().all(|(_, item)| !item.is_array() && !item.is_object());
    let new_line = |depth: usize| if one_line { String::new() } else { format!("\n{}", "  ".repeat(depth)) };
    text.push(brackets[0]);
    for (index, (key, item)) in items.into_iter().enumerate() {
        if index > 0 {
            text.push_str(if one_line { ", " } else { "," });
        }
        text.push_str(&new_line(depth + 1));
        if let Some(key) = key {
            text.push_str(&format!("{}: ", Value::from(key)));
        }
        append(item, depth + 1, text);
    }
    text.push_str(&new_line(depth));
    text.push(brackets[1]);
}
