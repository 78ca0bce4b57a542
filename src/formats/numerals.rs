//! Numbers as text.

/// What word processors, PDFs and East Asian keyboards put for a minus: U+2212, the en dash and the full-width sign.
pub(crate) const MINUS_SIGNS: [char; 3] = ['\u{2212}', '\u{2013}', '\u{ff0d}'];

/// Programs print numbers as C does, so in YAML `-nan` and `1e-2` may arrive as text.
pub(super) fn in_yaml(name: &str, value: &yaml_serde::Value) -> crate::Result<f64> {
    let number = value.as_f64().or_else(|| parse(value.as_str()?));
    number.ok_or_else(|| crate::Error::input(format!("`{name}` must be a number")))
}

/// The number that `word` spells, with any of the minus signs.
pub(crate) fn parse<T: std::str::FromStr>(word: &str) -> Option<T> {
    word.parse().ok().or_else(|| word.replace(MINUS_SIGNS, "-").parse().ok())
}
