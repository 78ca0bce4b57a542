//! Rewords the library's messages for the command's user, who gives flags where the library speaks of options.

use crate::{OptionSet, Options, Plan};

/// How a message of the library begins the name of an option.
const OPENING: &str = "the option `";

/// `message` with "--time-limit" for "the option `time_limit`", and "--unknown free" for "the option `unknown=free`".
pub(super) fn with_flags(message: &str) -> String {
    let mut reworded = String::new();
    let mut rest = message;
    while let Some((before, after)) = rest.split_once(OPENING)
        && let Some((setting, tail)) = after.split_once('`')
    {
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        let flag = Options::declaration(name).map_or_else(|_| name.replace('_', "-"), |known| known.flag.clone());
        reworded += format!("{before}--{flag} {value}").trim_end();
        rest = tail;
    }
    reworded + rest
}

/// `plan` with flags in its reason and its notes.
pub(super) fn plan_with_flags(mut plan: Plan) -> Plan {
    for message in plan.reason.iter_mut().chain(&mut plan.notes) {
        *message = with_flags(message);
    }
    plan
}
