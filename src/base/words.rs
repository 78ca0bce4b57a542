//! Error messages for an unknown key or name, with a suggestion of the nearest known one.

/// A message quotes no more characters of a word than this.
const LONGEST: usize = 60;
/// A word counts as a misspelling of a known word if they differ by at most one edit per this many letters.
const LETTERS_PER_SLIP: usize = 3;

/// Says that `word` is no known `what`, and names the nearest of `known`, or all of them if none is near.
pub(crate) fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    let word: String = word.chars().take(LONGEST).collect();
    let distance = |name: &str| strsim::damerau_levenshtein(&word.to_lowercase(), &name.to_lowercase());
    match known.iter().min_by_key(|name| distance(name)) {
        None => format!("unknown {what} `{word}`"),
        Some(nearest) if LETTERS_PER_SLIP * distance(nearest) <= nearest.len().max(LETTERS_PER_SLIP) => {
            format!("unknown {what} `{word}`; did you mean `{nearest}`?")
        }
        Some(nearest) => format!("unknown {what} `{word}`; the nearest is `{nearest}` (known: {})", known.join(", ")),
    }
}

/// The index of `word` in `known`. `what` says what kind of word it is, for the error.
pub(crate) fn index<'a>(what: &str, word: &str, known: impl Iterator<Item = &'a str> + Clone) -> crate::Result<usize> {
    let found = known.clone().position(|name| name == word);
    found.ok_or_else(|| crate::Error::input(unknown(what, word, &Vec::from_iter(known))))
}
