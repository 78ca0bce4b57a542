//! A TPCAP case with an empty cell or a failed formula is refused by its place and cause, and not by a count.

use wayfield::Scene;

use crate::support::{Scratch, assert_mentions};

/// Two poses, a square and a triangle.
const CASE: &str = "0.5,0.5,0,9,1,0,2,4,3,3,4,5,4,5,6,3,6,3,-4,5,-4,4,-6";

fn refusal(text: &str) -> String {
    let message = Scene::load(Scratch::new().write("case.csv", text)).unwrap_err().to_string();
    assert!(!message.contains("states") && !message.contains("opens with"), "{message}");
    message
}

/// The case with `word` in place of the number at `index`, and `separator` between its cells.
fn with_cell(index: usize, word: &str, separator: &str) -> String {
    let mut cells = Vec::from_iter(CASE.split(','));
    cells[index] = word;
    cells.join(separator) + "\n"
}

#[test]
fn any_empty_cell_of_a_row_or_a_column_is_named() {
    for index in 0..CASE.split(',').count() {
        let number = index + 1;
        for empty in ["", " ", "\"\""] {
            for separator in [",", ";", "\t"] {
                let expected = format!("case.csv:1: cell {number} is empty");
                assert_mentions(refusal(&with_cell(index, empty, separator)), &[&expected]);
            }
            let expected = format!("case.csv:{number}: cell 1 is empty");
            assert_mentions(refusal(&with_cell(index, empty, "\r\n")), &[&expected]);
        }
    }
    assert_mentions(refusal(&with_cell(3, "", ",").replace(",-4,5", ",,5")), &["cell 4 is empty"]);
}

#[test]
fn an_empty_column_is_named_if_numbers_belong_there() {
    let table = "0.5,0.5,0\n9,1,0\n1,,\n4,,\n3,,\n5,,\n5,,\n3,,\n";
    assert_mentions(refusal(table), &["case.csv:5: column 2 is empty from here to line 8"]);
    let filled = "0.5,0.5,0\n9,1,0\n1,,\n4,,\n3,41,\n5,42,\n5,63,\n3,64,\n";
    for (number, line) in [("41", 5), ("42", 6), ("63", 7), ("64", 8)] {
        assert_mentions(refusal(&filled.replace(number, "")), &[&format!("case.csv:{line}: cell 2 is empty")]);
    }
    let indented = format!(",{}", with_cell(11, "", "\n,").trim_end());
    assert_mentions(refusal(&indented), &["case.csv:12:", "is empty", "value 12"]);
    for spacing in [",,", "\n,", ",\n", "\n\n"] {
        Scene::load(Scratch::new().write("case.csv", CASE.replace(',', spacing))).unwrap();
    }
}

#[test]
fn a_spreadsheets_error_value_is_no_comment_and_no_title() {
    for word in ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#VALUE!", "#NV", "#¡REF!", "Err:502"] {
        for index in [0, 6, 12, 22] {
            let number = index + 1;
            let named = format!("error value `{word}` where value {number} belongs");
            assert_mentions(refusal(&with_cell(index, word, ",")), &[&format!("csv:1: cell {number} "), &named]);
            assert_mentions(refusal(&with_cell(index, word, "\n")), &[&format!("csv:{number}: cell 1 "), &named]);
        }
    }
    for comment in ["#TODO", "#N/A marks a failed lookup", "####", "#1 case"] {
        Scene::load(Scratch::new().write("case.csv", format!("{comment}\n{CASE}\n{comment}"))).unwrap();
    }
}
