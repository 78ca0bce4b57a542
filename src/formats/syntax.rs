//! What the parsers of other crates leave out: a limit on nesting, and causes that their messages do not show.

use roxmltree::{Document, ParsingOptions};

use super::text::{ensure_decoded, line_at};
use super::yaml_tags;
use crate::{Error, Result};

/// How many levels XML and YAML may have. The YAML parser has this limit too, but applies it last.
pub(super) const MAX_NESTING: usize = 128;
/// The quick count of YAML brackets allows this many times the nesting limit.
const BRACKET_DEPTH_SLACK: usize = 8;

fn too_deep(text: &str, offset: usize) -> Error {
    Error::input(format!("the nesting is past the limit of {MAX_NESTING} levels"))
        .at_line(line_at(text.as_bytes(), offset))
}

pub(super) fn xml(text: &str, allow_dtd: bool) -> Result<Document<'_>> {
    xml_depth(text)?;
    Document::parse_with_options(text, ParsingOptions { allow_dtd, ..ParsingOptions::default() })
        .map_err(|error| Error::input(format!("not valid XML: {error}")).at_line(error.pos().row as usize))
}

/// Refuses deep XML, on which the parser would run out of stack.
fn xml_depth(text: &str) -> Result<()> {
    let mut depth = 0usize;
    let mut at = 0;
    while let Some(skipped) = text[at..].find('<') {
        at += skipped;
        let rest = &text[at..];
        let opaque = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>"), ("<!", "")];
        if let Some((open, close)) = opaque.into_iter().find(|(open, _)| rest.starts_with(open)) {
            at += rest[open.len()..].find(close).map_or(rest.len(), |length| open.len() + length);
            continue;
        }
        let mut quote = None;
        let Some(end) = rest.bytes().position(|byte| {
            match quote {
                None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
                Some(open) if open == byte => quote = None,
                _ => {}
            }
            byte == b'>' && quote.is_none()
        }) else {
            break;
        };
        if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !rest[..end].ends_with('/') {
            depth += 1;
        }
        if depth > MAX_NESTING {
            return Err(too_deep(text, at));
        }
        at += end;
    }
    Ok(())
}

/// Refuses deep brackets, on which the YAML parser's time grows with the square of the depth.
fn yaml_depth(text: &str) -> Result<()> {
    let mut depth = 0usize;
    for (offset, byte) in text.bytes().enumerate() {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        // Brackets in comments and quotes count too, so the exact limit is left to the parser.
        if depth > BRACKET_DEPTH_SLACK * MAX_NESTING {
            return Err(too_deep(text, offset));
        }
    }
    Ok(())
}

/// A parser's `complaint` about a line of `text`, with the likely cause where that is hard to see.
pub(super) fn malformed(complaint: String, text: &str, line: Option<usize>) -> Error {
    let Some(line) = line else { return Error::input(complaint) };
    let content = |back: usize| line.checked_sub(back).and_then(|index| text.lines().nth(index)).unwrap_or_default();
    // YAML may notice a fault only on the next line.
    let hint = if let Some(back) = [1, 2].into_iter().find(|&back| content(back).contains('\u{a0}')) {
        format!("; line {} has a no-break space (U+00A0), where a plain one may be meant", line + 1 - back)
    } else if content(1).starts_with("```") {
        "; remove the Markdown fence (```)".into()
    } else if complaint.contains("YAML") && content(1).trim_start_matches(' ').starts_with('\t') {
        "; indent with spaces, not tabs".into()
    } else if complaint.contains("expected value") && ["NaN", "Infinity"].iter().any(|word| content(1).contains(word)) {
        "; JSON has no NaN or Infinity".into()
    } else {
        String::new()
    };
    Error::input(complaint + &hint).at_line(line)
}

/// Why a file that states version `found` is refused by a reader of version `known`.
pub(super) fn wrong_version(found: f64, known: u64) -> Error {
    let advice = if found > known as f64 { "; a newer wayfield is needed" } else { "" };
    Error::input(format!("the file has version {found}, and this wayfield reads version {known}{advice}"))
}

/// Parses YAML, with its tags resolved and its merge keys (`<<`) applied.
pub(super) fn yaml(text: &str) -> Result<yaml_serde::Value> {
    yaml_depth(text)?;
    let invalid = |error: yaml_serde::Error| {
        malformed(format!("not valid YAML: {error}"), text, error.location().map(|place| place.line()))
    };
    let mut root = yaml_serde::from_str(text).map_err(invalid)?;
    if text.contains(char::REPLACEMENT_CHARACTER) {
        ensure_yaml_decoded(&root, text)?;
    }
    yaml_tags::resolve(&mut root, text)?;
    root.apply_merge().map_err(invalid)?;
    Ok(root)
}

/// Applies [`ensure_decoded`] to every key and string of a `value` that was parsed from `text`.
fn ensure_yaml_decoded(value: &yaml_serde::Value, text: &str) -> Result<()> {
    if let Some(string) = value.as_str() {
        return ensure_decoded(string, || text.find(string).map(|offset| line_at(text.as_bytes(), offset)));
    }
    let entries = value.as_mapping().into_iter().flatten().flat_map(|(key, value)| [key, value]);
    entries.chain(value.as_sequence().into_iter().flatten()).try_for_each(|inner| ensure_yaml_decoded(inner, text))
}

/// A truth value in any spelling of YAML 1.1, which ROS reads, or as the 0 or 1 that some programs print for it.
pub(super) fn yaml_flag(value: &yaml_serde::Value) -> Option<bool> {
    let word = value.as_str().map(str::to_lowercase);
    match (word.as_deref(), value.as_u64()) {
        (Some("true" | "yes" | "on"), _) | (_, Some(1)) => Some(true),
        (Some("false" | "no" | "off"), _) | (_, Some(0)) => Some(false),
        _ => value.as_bool(),
    }
}
