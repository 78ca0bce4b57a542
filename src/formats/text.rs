//! Text as editors save it: encodings, line ends, comments in a code page and typographic minus signs.

use std::borrow::Cow;
use std::ops::Range;

use super::numbers::MINUS_SIGNS;
use crate::{Error, Result};

pub(crate) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Text with no byte-order mark and `\n` for every line end, and in UTF-8 if it was in UTF-16.
/// Bytes of a code page stay. Binary data comes back as the error, unchanged.
pub(crate) fn normalize(bytes: Vec<u8>) -> Result<Vec<u8>, Vec<u8>> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let text: Option<String> = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).collect();
        text.filter(|text| rest.is_empty() && !text.contains('\0')).map(String::into_bytes)
    };
    let mut text = match bytes[..] {
        // Without a mark, UTF-16 shows by the zero byte in each ASCII character.
        [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => utf16(u16::from_le_bytes).ok_or(bytes)?,
        [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => utf16(u16::from_be_bytes).ok_or(bytes)?,
        _ if bytes.contains(&0) => return Err(bytes),
        _ => bytes,
    };
    if text.starts_with(BYTE_ORDER_MARK) {
        text.drain(..BYTE_ORDER_MARK.len());
    }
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

/// The text of TOML, YAML or XML, in which only comments may hold bytes that are not UTF-8.
/// Anywhere else, the meaning of such a byte would be a guess.
pub(super) fn decode(bytes: Vec<u8>) -> Result<String> {
    String::from_utf8(bytes).or_else(|error| {
        let bytes = error.as_bytes();
        let is_xml = bytes.trim_ascii_start().starts_with(b"<");
        let mut comments = Spans { text: bytes, is_xml, at: 0 }.filter(|span| span.is_comment).peekable();
        let mut at = 0;
        for chunk in bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()) {
            at += chunk.valid().len();
            while comments.next_if(|comment| comment.range.end <= at).is_some() {}
            if !comments.peek().is_some_and(|comment| comment.range.contains(&at)) {
                let cause = format!("byte 0x{:02x} is not UTF-8; save the file as UTF-8", bytes[at]);
                return Err(Error::input(cause).at_line(line_at(bytes, at)));
            }
            at += chunk.invalid().len();
        }
        Ok(String::from_utf8_lossy(bytes).into_owned())
    })
}

/// TOML or JSON with a hyphen for each minus sign outside its strings, since their parsers know no other.
pub(super) fn with_hyphens(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let mut plain = String::with_capacity(text.len());
    let mut copied = 0;
    for Span { range, .. } in (Spans { text: text.as_bytes(), is_xml: false, at: 0 }) {
        plain += &text[copied..range.start].replace(MINUS_SIGNS, "-");
        copied = range.end;
        plain += &text[range];
    }
    (plain + &text[copied..].replace(MINUS_SIGNS, "-")).into()
}

/// A comment or a quoted string.
struct Span {
    range: Range<usize>,
    is_comment: bool,
}

/// The comments of XML, or else the comments and strings of TOML, YAML or JSON.
struct Spans<'a> {
    text: &'a [u8],
    is_xml: bool,
    at: usize,
}

impl Spans<'_> {
    /// The marks that open and close a span that starts here.
    fn marks(&self) -> Option<(&'static str, &'static str)> {
        let before = &self.text[..self.at];
        // In YAML these marks may stand within a bare word. In TOML, which has `=`, a comment may touch its value.
        let in_word = before.last().is_some_and(|byte| !byte.is_ascii_whitespace() && !b"=:,.[]{}\"'".contains(byte));
        let is_toml = || before.iter().rev().take_while(|&&byte| byte != b'\n').any(|&byte| byte == b'=');
        match self.text[self.at..] {
            [b'<', b'!', b'-', b'-', ..] if self.is_xml => Some(("<!--", "-->")),
            _ if self.is_xml => None,
            [b'#', ..] if !in_word || is_toml() => Some(("#", "\n")),
            _ if in_word => None,
            [b'"', b'"', b'"', ..] => Some(("\"\"\"", "\"\"\"")),
            [b'\'', b'\'', b'\'', ..] => Some(("'''", "'''")),
            [b'"', ..] => Some(("\"", "\"")),
            [b'\'', ..] => Some(("'", "'")),
            _ => None,
        }
    }
}

impl Iterator for Spans<'_> {
    type Item = Span;

    fn next(&mut self) -> Option<Span> {
        let (open, close) = loop {
            self.text.get(self.at)?;
            match self.marks() {
                Some(marks) => break marks,
                None => self.at += 1,
            }
        };
        let start = self.at;
        self.at += open.len();
        while self.at < self.text.len() && !self.text[self.at..].starts_with(close.as_bytes()) {
            let is_escape = open.starts_with('"') && self.text[self.at] == b'\\';
            self.at += if is_escape { 2 } else { 1 };
        }
        self.at = self.text.len().min(self.at + close.len());
        Some(Span { range: start..self.at, is_comment: open != close })
    }
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}
