//! The plan file: a [`Plan`] as JSON, with a version.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{files, json, syntax};
use crate::base::atomic;
use crate::{Plan, Result};

const VERSION: u64 = 1;

#[derive(Serialize)]
struct Versioned<'a> {
    version: u64,
    #[serde(flatten)]
    plan: &'a Plan,
}

/// The version alone. It is parsed first, since a newer file may differ in everything else.
#[derive(Deserialize)]
struct Header {
    version: Option<f64>,
}

impl Plan {
    /// Reads a plan file, from this crate or another program. Unknown keys are passed over, and missing
    /// ones take their defaults.
    ///
    /// # Errors
    /// If the file cannot be read, is no plan, or is of a newer version.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_json(&files::read_text(path, files::GEOMETRY_LIMIT)?).map_err(|error| error.in_file(path))
    }

    /// Reads the text of a plan file.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn from_json(text: &str) -> Result<Self> {
        let text = &super::text::with_hyphens(text.trim_start_matches('\u{feff}'));
        super::text::ensure_tokens_decoded(text)?;
        if !text.trim_start().starts_with('{') {
            let cause = "this is not a plan file, which is a JSON object with the key \"paths\"";
            return Err(syntax::malformed(cause.into(), text, Some(1)));
        }
        let malformed = |error: serde_json::Error| {
            syntax::malformed(format!("not a valid plan: {}", json::complaint(&error)), text, Some(error.line()))
        };
        match serde_json::from_str::<Header>(text).map_err(malformed)?.version {
            Some(version) if version != VERSION as f64 => Err(syntax::wrong_version(version, VERSION)),
            _ => serde_json::from_str(text).map_err(malformed),
        }
    }

    /// Writes the plan file, whole or not at all.
    ///
    /// # Errors
    /// If the name does not end in `.json`, or the file cannot be written. An older file then stays.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::ensure_extension(path.as_ref(), "a plan file", "json")?;
        atomic::write(path.as_ref(), |out| out.write_all(self.to_json().as_bytes()))
    }

    /// The text of the plan file.
    pub fn to_json(&self) -> String {
        json::pretty(&self.to_value())
    }

    pub(crate) fn to_value(&self) -> serde_json::Value {
        serde_json::json!(Versioned { version: VERSION, plan: self })
    }
}
