//! Rewords the library's messages for the command's user, who gives flags where the library speaks of options.

use crate::{OptionSet, Options, Plan};

/// The text that precedes an option's name in the library's messages.
const OPTION_PREFIX: &str = "the option `";

/// `message` with "--time-limit" for "the option `time_limit`", and "--unknown free" for "the option `unknown=free`".
pub(super) fn with_flags(message: &str) -> String {
    let mut reworded = String::new();
    let mut rest = message;
    while let Some((before, after)) = rest.split_once(OPTION_PREFIX)
        && let Some((setting, tail)) = after.split_once('`')
    {
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        let flag = Options::declaration(name).map_or_else(|_| name.replace('_', "-"), |known| known.flag.clone());
        reworded += format!("{before}--{flag} {value}").trim_end();
        rest = tail;
    }
    reworded + rest
}

/// Applies [`with_flags`] to the plan's reason and notes.
pub(super) fn plan_with_flags(mut plan: Plan) -> Plan {
    for message in plan.reason.iter_mut().chain(&mut plan.notes) {
        *message = with_flags(message);
    }
    plan
}
