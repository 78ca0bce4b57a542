//! The text lines of PCD and PLY files.

use crate::{Error, Result};

/// The lines at the start of a file that may go on in binary.
pub(super) struct Lines<'a> {
    /// What follows the lines that have been read.
    pub rest: &'a [u8],
    number: usize,
}

impl<'a> Lines<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, number: 0 }
    }

    /// The words of the next line that has any.
    pub fn words(&mut self) -> Result<Vec<&'a str>> {
        while let Some(line) = self.rest.split_inclusive(|&byte| byte == b'\n').next() {
            self.rest = &self.rest[line.len()..];
            self.number += 1;
            if line.contains(&0) {
                return Err(self.error(super::text::NOT_TEXT));
            }
            let text = line.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            let is_comment = || ["#", "comment", "obj_info"].iter().any(|mark| text.trim_start().starts_with(mark));
            if let Some(stray) = line.get(text.len()).filter(|_| !is_comment()) {
                return Err(self.error(format!("byte 0x{stray:02x} is not UTF-8, and stands outside a comment")));
            }
            if !text.trim().is_empty() {
                return Ok(text.split_whitespace().collect());
            }
        }
        Err(truncated_file())
    }

    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at_line(self.number)
    }

    pub fn count(&self, word: &str) -> Result<usize> {
        word.parse::<u32>().map(|count| count as usize).map_err(|_| self.error(format!("`{word}` is no count")))
    }
}

/// The error for a file that is shorter than its header says.
pub(super) fn truncated_file() -> Error {
    Error::input("the file ends before all that its header counts is given")
}
