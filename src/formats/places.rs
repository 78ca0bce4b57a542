//! A list of places: a table with a line for each, or a JSON array.

use std::path::Path;

use super::{files, json};
use crate::{Error, Result};

const AXES: [&str; 3] = ["x", "y", "z"];

/// Reads places. In a table, commas, semicolons, tabs or spaces part the numbers, and `#` begins a comment. If its first line
/// names the columns, those called x, y and z are taken.
pub(crate) fn read(path: &Path) -> Result<Vec<Vec<f64>>> {
    let text = files::read_text(path, files::DOCUMENT_LIMIT)?;
    let places = match &*files::extension(path) {
        "json" => {
            serde_json::from_str(&text).map_err(|cause| Error::input(json::complaint(&cause)).at_line(cause.line()))
        }
        _ => parse_table(&text),
    };
    let found = |places: Vec<_>| if places.is_empty() { Err(Error::input("there are no places")) } else { Ok(places) };
    places.and_then(found).map_err(|error| error.in_file(path))
}

fn parse_table(text: &str) -> Result<Vec<Vec<f64>>> {
    let mut columns: Option<Vec<usize>> = None;
    let mut width = usize::MAX;
    let mut places = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let fields = fields_of(line);
        let column_of = |axis: &&str| fields.iter().position(|field| field.eq_ignore_ascii_case(axis));
        if fields.iter().all(|field| field.is_empty()) {
            continue;
        } else if places.is_empty() && columns.is_none() && column_of(&AXES[0]).is_some() {
            columns = Some(AXES.iter().map_while(column_of).collect());
            width = fields.len();
            continue;
        } else if fields.iter().skip(width).any(|field| !field.is_empty()) {
            return Err(Error::input("this line has more fields than the first names; quote any text").at_line(number));
        }
        let value = |column: usize| {
            let field = fields.get(column).copied().unwrap_or_default();
            // Spreadsheets that part fields by semicolons write decimal commas.
            field.replace(',', ".").parse().map_err(|_| {
                let cause = format!("`{field}` is not a number; give x and y on each line, or name the columns so");
                Error::input(cause).at_line(number)
            })
        };
        let wanted =
            columns.clone().unwrap_or_else(|| (0..fields.len()).filter(|&at| !fields[at].is_empty()).collect());
        places.push(wanted.into_iter().map(value).collect::<Result<_>>()?);
    }
    Ok(places)
}

/// The fields of a line, without their quotes and without any comment.
fn fields_of(line: &str) -> Vec<&str> {
    let unquoted = |wanted: fn(char) -> bool| {
        let mut is_quoted = false;
        move |letter: char| {
            is_quoted ^= letter == '"';
            !is_quoted && wanted(letter)
        }
    };
    let line = line.split(unquoted(|letter| letter == '#')).next().unwrap_or_default().trim_end();
    let separators: [fn(char) -> bool; 3] = [|letter| letter == ';', |letter| letter == '\t', |letter| letter == ','];
    let fields = match separators.into_iter().find(|&separator| line.contains(unquoted(separator))) {
        Some(separator) => Vec::from_iter(line.split(unquoted(separator))),
        None => line.split(unquoted(char::is_whitespace)).filter(|field| !field.is_empty()).collect(),
    };
    fields.into_iter().map(|field| field.trim().trim_end_matches(',').trim_matches('"')).collect()
}
