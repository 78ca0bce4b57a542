//! Cleans up text files before parsing: byte-order marks, line endings, comments in a legacy encoding such as
//! Windows-1252, and typographic minus signs.

use std::borrow::Cow;

use encoding_rs::Encoding;
use toml_parser::Source;
use toml_parser::lexer::TokenKind;

use crate::formats::numerals::MINUS_SIGNS;
use crate::{Error, Result};

pub(crate) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
pub(super) const NOT_TEXT: &str = "this is binary data, or UTF-16 without a byte-order mark; save text as UTF-8";

/// Converts line endings to `\n`, and decodes the text to UTF-8 if it has a byte-order mark. Text without a mark is not
/// decoded, so bytes in a legacy encoding are kept. Data that contains a NUL is taken to be binary, and is returned
/// unchanged in `Err`.
pub(crate) fn normalize(bytes: Vec<u8>) -> Result<Vec<u8>, Vec<u8>> {
    let decoded = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding.decode(&bytes).0.into_owned().into_bytes());
    if decoded.as_ref().unwrap_or(&bytes).contains(&0) {
        return Err(bytes);
    }
    let mut text = decoded.unwrap_or(bytes);
    if !text.contains(&b'\n') {
        text.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    } else if text.contains(&b'\r') {
        text.dedup_by(|next, last| {
            let ends_line = [*last, *next] == *b"\r\n";
            if ends_line {
                *last = b'\n';
            }
            ends_line
        });
    }
    Ok(text)
}

/// Fails if `value` contains U+FFFD, which decoding substitutes for a byte that is not UTF-8, since the original
/// character would be a guess. `line` gives the line number for the error message.
pub(super) fn ensure_decoded(value: &str, line: impl FnOnce() -> Option<usize>) -> Result<()> {
    if !value.contains(char::REPLACEMENT_CHARACTER) {
        return Ok(());
    }
    let error = Error::input("a name or a value has a byte that is not UTF-8; save the file as UTF-8");
    Err(match line() {
        Some(line) => error.at_line(line),
        None => error,
    })
}

/// Applies [`ensure_decoded`] to every token of TOML or JSON text except comments. The TOML lexer serves for both
/// formats, because they quote strings alike.
pub(super) fn ensure_tokens_decoded(text: &str) -> Result<()> {
    if text.contains(char::REPLACEMENT_CHARACTER) {
        for token in Source::new(text).lex().filter(|token| token.kind() != TokenKind::Comment) {
            let span = token.span();
            ensure_decoded(&text[span.start()..span.end()], || Some(line_at(text.as_bytes(), span.start())))?;
        }
    }
    Ok(())
}

/// Replaces each typographic minus sign outside the strings of TOML or JSON text by an ASCII hyphen, the only minus
/// sign that the parsers accept.
pub(super) fn with_hyphens(text: &str) -> Cow<'_, str> {
    if !text.contains(MINUS_SIGNS) {
        return text.into();
    }
    let mut plain = String::with_capacity(text.len());
    for token in Source::new(text).lex() {
        let written = &text[token.span().start()..token.span().end()];
        match token.kind() {
            TokenKind::Atom => plain += &written.replace(MINUS_SIGNS, "-"),
            _ => plain += written,
        }
    }
    plain.into()
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}
