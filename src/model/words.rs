//! What to say about a word that is not among the known ones.

/// Says that `word` is no known `what`, and names the nearest of `known`, or all of them if none is near.
pub(crate) fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    let word: String = word.chars().take(60).collect();
    let distance = |name: &str| strsim::damerau_levenshtein(&word.to_lowercase(), &name.to_lowercase());
    match known.iter().min_by_key(|name| distance(name)) {
        None => format!("unknown {what} `{word}`"),
        Some(nearest) if 3 * distance(nearest) <= nearest.len().max(3) => {
            format!("unknown {what} `{word}`; did you mean `{nearest}`?")
        }
        Some(nearest) => format!("unknown {what} `{word}`; the nearest is `{nearest}` (known: {})", known.join(", ")),
    }
}

/// Where `word`, which names a `what`, is among `known`.
pub(crate) fn index<'a>(what: &str, word: &str, known: impl Iterator<Item = &'a str> + Clone) -> crate::Result<usize> {
    let found = known.clone().position(|name| name == word);
    found.ok_or_else(|| crate::Error::input(unknown(what, word, &Vec::from_iter(known))))
}
