//! Reads the files of one robot, and expands those that are xacro.

use std::path::{Path, PathBuf};

use super::xacro::{self, Arguments};
use crate::base::words;
use crate::formats::files;
use crate::{Error, Result};

/// An error quotes at most this many characters of an expanded line.
const MAX_QUOTE: usize = 120;

#[derive(Default)]
pub(in crate::formats) struct Reader {
    arguments: Arguments,
    /// The arguments that the xacro files so far declare or read. None until one has been expanded.
    known_arguments: Option<Vec<String>>,
    sources: Vec<PathBuf>,
    warnings: Vec<String>,
}

impl Reader {
    /// A reader that gives these `arguments` to every xacro file.
    pub fn new(arguments: Arguments) -> Self {
        Self { arguments, ..Self::default() }
    }

    /// Calls `parse` with the XML of the URDF or SRDF at `path`.
    pub fn read<T>(&mut self, path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        let text = files::read_text(path, files::DOCUMENT_LIMIT)?;
        if files::extension(path) != "xacro" {
            return parse(&text).map_err(|error| error.in_file(path));
        }
        let expansion = xacro::expand(path, &self.arguments)?;
        self.known_arguments.get_or_insert_default().extend(expansion.arguments);
        self.sources.extend(expansion.includes);
        let printed = Vec::from_iter(expansion.printed.split_whitespace()).join(" ");
        if !printed.is_empty() {
            self.warnings.push(format!("xacro says of {}: {printed}", path.display()));
        }
        parse(&expansion.text).map_err(|error| quoting_line(error, &expansion.text).in_file(path))
    }

    /// The further files that were read, and the warnings. It refuses an argument that no file has.
    pub fn finish(self) -> Result<(Vec<PathBuf>, Vec<String>)> {
        for name in self.arguments.keys() {
            let Some(known) = &self.known_arguments else {
                return Err(Error::input(format!(
                    "the xacro argument `{name}` needs a file whose name ends in .xacro"
                )));
            };
            words::index("xacro argument", name, known.iter().map(String::as_str))?;
        }
        Ok((self.sources, self.warnings))
    }
}

/// An error in `expanded` text, with its line quoted. The line's number would mean nothing in the user's file.
fn quoting_line(error: Error, expanded: &str) -> Error {
    let Error::Input { file: None, line: Some(line), cause } = error else { return error };
    let quote = String::from_iter(expanded.lines().nth(line - 1).unwrap_or_default().trim().chars().take(MAX_QUOTE));
    Error::input(format!("in the expanded XML, at `{quote}`: {cause}"))
}
