//! The numbers of a CSV file in reading order, as any spreadsheet writes them, and its empty cells.

use crate::formats::numerals;
use crate::model::numbers;
use crate::{Error, Result};

pub(super) struct Sheet {
    pub values: Vec<f64>,
    /// In reading order.
    pub gaps: Vec<Gap>,
}

/// An empty cell. It is either spacing or a missing number, and only the counts of a case can tell which.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub kind: GapKind,
    /// How many numbers come before it.
    pub index: usize,
    /// Counted from 1, as is `cell`.
    pub line: usize,
    pub cell: usize,
}

/// Where an empty cell lies, from the place most likely to lack a number to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum GapKind {
    /// Between two numbers of its row.
    InRow,
    /// In a row that has no number.
    EmptyRow,
    /// Before the first or after the last number of its row.
    AtEdge,
}

impl Sheet {
    /// Lines above the first number that hold text and fewer than `fewest_in_row` numbers are titles.
    pub fn parse(text: &str, fewest_in_row: usize) -> Result<Self> {
        let mut sheet = Self { values: Vec::new(), gaps: Vec::new() };
        let mut blank_lines = Vec::new();
        let mut is_column = true;
        for (line, number) in text.lines().zip(1..) {
            let index = sheet.values.len();
            if is_comment(line) {
                continue;
            } else if index == 0 && is_title(line, fewest_in_row) {
                sheet.gaps.clear();
                blank_lines.clear();
            } else if line.trim_matches([' ', '"']).is_empty() {
                blank_lines.push(Gap { kind: GapKind::EmptyRow, index, line: number, cell: 1 });
            } else {
                sheet.add_row(line, number).map_err(|error| error.at_line(number))?;
                is_column &= sheet.values.len() <= index + 1;
            }
        }
        // A spreadsheet writes an empty cell of a single column as a blank line. Double spacing stands for no cells.
        if is_column && blank_lines.len() + 1 < sheet.values.len() {
            sheet.gaps.extend(blank_lines);
            sheet.gaps.sort_by_key(|gap| gap.line);
        }
        Ok(sheet)
    }

    fn add_row(&mut self, line: &str, number: usize) -> Result<()> {
        // Where semicolons part the cells, a lone comma in one is its decimal mark.
        let is_decimal = |cell: &str| cell.matches(',').count() <= 1 && !cell.trim().contains([' ', '\t']);
        let has_decimal_commas = line.contains(';') && !line.contains('.') && line.split(';').all(is_decimal);
        let line = if has_decimal_commas { line.replace(',', ".") } else { line.into() };
        let first = self.values.len();
        let first_gap = self.gaps.len();
        for (text, cell) in line.split([',', ';', '\t']).zip(1..) {
            let index = self.values.len();
            for word in words(text) {
                self.values.push(value(word, self.values.len() + 1, cell)?);
            }
            if self.values.len() == index {
                self.gaps.push(Gap { kind: GapKind::InRow, index, line: number, cell });
            }
        }
        let end = self.values.len();
        for gap in self.gaps[first_gap..].iter_mut().filter(|gap| gap.index == first || gap.index == end) {
            gap.kind = if first == end { GapKind::EmptyRow } else { GapKind::AtEdge };
        }
        Ok(())
    }
}

/// The number that `word` spells. It is the file's value `number`, and stands in `cell` of its row.
fn value(word: &str, number: usize, cell: usize) -> Result<f64> {
    let name = format!("value {number}");
    match numerals::parse(word) {
        Some(value) => numbers::finite(&name, value),
        None if is_error_value(word) => Err(Error::input(format!(
            "cell {cell} holds the spreadsheet's error value `{word:.40}` where {name} belongs"
        ))),
        None => Err(Error::input(format!("{name} is `{word:.40}`, and a TPCAP case holds only numbers"))),
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', ';', ' ', '\t', '\r']).map(|word| word.trim_matches('"')).filter(|word| !word.is_empty())
}

/// Whether `word` is what a spreadsheet shows for a failed formula, such as `#N/A`, `#REF!`, `#NAME?` or `Err:502`.
/// Their names are translated, so this goes by their form.
fn is_error_value(word: &str) -> bool {
    /// The English and German error values that lack the usual punctuation.
    const UNMARKED: [&str; 2] = ["GETTING_DATA", "NV"];
    if let Some(code) = word.strip_prefix("Err:") {
        return code.parse::<u16>().is_ok();
    }
    let Some(name) = word.strip_prefix('#') else { return false };
    let is_marked = name.ends_with(['!', '?']) || name.contains('/') || UNMARKED.contains(&name);
    is_marked && name.contains(char::is_uppercase) && !name.contains(char::is_lowercase)
}

/// A row that starts with an error value also starts with `#`, and is no comment.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '"']);
    let is_data = |word: &str| is_error_value(word) || is_number(word);
    ["#", "%", "//"].iter().any(|mark| line.starts_with(mark)) && !words(line).take(2).all(is_data)
}

fn is_number(word: &str) -> bool {
    numerals::parse::<f64>(word).is_some()
}

/// Whether `line` is a title, a row of column headings or a rule. A title may hold a few numbers. A row of data with
/// a slip in it holds many, or starts each word like one.
fn is_title(line: &str, fewest_in_row: usize) -> bool {
    let is_text = |word: &str| {
        !is_number(word) && !is_error_value(word) && word.starts_with(|first: char| !first.is_ascii_digit())
    };
    let is_rule = !line.contains(char::is_alphanumeric) && words(line).next().is_some();
    is_rule || words(line).any(is_text) && words(line).filter(|word| is_number(word)).count() < fewest_in_row
}
