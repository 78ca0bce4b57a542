//! Expands xacro files with ROS's own `xacro` package, in a Python process. Their expressions are Python, so no other
//! expander reads them all.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};

use serde::Deserialize;

use super::packages;
use crate::{Error, Result};

const SCRIPT: &str = include_str!("xacro.py");
/// The interpreters that are tried on the `PATH`.
const INTERPRETERS: [&str; 2] = ["python3", "python"];

static PREFERRED_INTERPRETER: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Names the Python interpreter that is tried first for expanding xacro files, before those on the `PATH`. It applies to the
/// whole process.
pub fn set_xacro_interpreter(python: impl Into<PathBuf>) {
    *PREFERRED_INTERPRETER.lock().unwrap_or_else(PoisonError::into_inner) = Some(python.into());
}

/// The value of each xacro argument, by its name.
pub(in crate::formats) type Arguments = BTreeMap<String, String>;

#[derive(Deserialize)]
pub(super) struct Expansion {
    pub text: String,
    /// The other files that were read: those included, YAML files, and the manifests of packages.
    pub includes: Vec<PathBuf>,
    /// The names of the arguments that the file declares or reads.
    pub arguments: Vec<String>,
    /// The expander's warnings, and the file's own messages.
    pub printed: String,
}

/// A line of the script's output.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Message {
    Find(String),
    /// The interpreter lacks the package.
    Missing,
    Failed {
        cause: String,
        file: PathBuf,
        macros: Vec<String>,
    },
    Expanded(Expansion),
}

pub(super) fn expand(path: &Path, arguments: &Arguments) -> Result<Expansion> {
    let preferred = PREFERRED_INTERPRETER.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let arguments = serde_json::to_string(arguments).expect("texts have a JSON form");
    for interpreter in preferred.into_iter().chain(INTERPRETERS.map(PathBuf::from)) {
        let mut command = Command::new(interpreter);
        command.args(["-c", SCRIPT]).arg(path).arg(&arguments);
        let Ok(mut child) = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn() else {
            continue;
        };
        let outcome = converse(&mut child, path);
        // After an error the script may still be waiting for an answer.
        child.kill().ok();
        child.wait().ok();
        if let Some(expansion) = outcome.map_err(|error| error.in_file(path))? {
            return Ok(expansion);
        }
    }
    let cause =
        "a xacro file needs Python with the package `xacro`: source your ROS 2 setup, or run `pip install xacro`";
    Err(Error::input(cause).in_file(path))
}

/// Answers the script's questions until it gives its result. None if its interpreter cannot expand xacro.
fn converse(child: &mut Child, path: &Path) -> Result<Option<Expansion>> {
    let (Some(mut answers), Some(output)) = (child.stdin.take(), child.stdout.take()) else { return Ok(None) };
    let mut manifests = Vec::new();
    // A Python installation may print lines of its own when it starts.
    let lines = BufReader::new(output).lines().map_while(Result::ok);
    for message in lines.filter_map(|line| serde_json::from_str(&line).ok()) {
        match message {
            Message::Find(package) => {
                let folder = packages::find(&package, path).ok_or_else(|| {
                    Error::input(format!("cannot find the package of `$(find {package})`; add it to ROS_PACKAGE_PATH"))
                })?;
                let answer = serde_json::Value::from(folder.to_string_lossy());
                writeln!(answers, "{answer}").map_err(|error| Error::io(path, error))?;
                manifests.extend(Some(folder.join(packages::MANIFEST)).filter(|manifest| manifest.is_file()));
            }
            Message::Missing => break,
            Message::Failed { cause, file, macros } => {
                let mut cause = Vec::from_iter(cause.split_whitespace()).join(" ");
                if let Some(innermost) = macros.last() {
                    cause += &format!(", in the macro `{innermost}`");
                }
                return Err(Error::input(format!("xacro: {cause}")).in_file(&file));
            }
            Message::Expanded(mut expansion) => {
                manifests.sort();
                manifests.dedup();
                expansion.includes.extend(manifests);
                return Ok(Some(expansion));
            }
        }
    }
    Ok(None)
}
