//! The flags that commands share. Each is made from the declaration of one of the library's options.

use std::ffi::OsString;

use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueHint};

use super::output;
use super::wording::with_flags;
use crate::base::declared::parse_numbers;
use crate::formats::numerals::MINUS_SIGNS;
use crate::formats::options::{ROBOT_GROUP, WORLD_GROUP};
use crate::planner::ignored;
use crate::study::sweep::{NOISE_GROUP, RISK_GROUP};
use crate::{
    Declaration, Hardware, LoadOptions, OptionKind, OptionSet, OptionValue, Options, Scene, SweepOptions,
    TrajectoryOptions,
};

/// Which options a group of flags sets, and where the help lists them.
pub(super) trait Section {
    type Options: OptionSet + 'static;

    /// Adds this section's help heading and requirements to an option's flag, or returns `None` to omit the option.
    fn customize(flag: Arg, declaration: &Declaration) -> Option<Arg>;
}

pub(super) struct Search;

impl Section for Search {
    type Options = Options;

    fn customize(flag: Arg, _: &Declaration) -> Option<Arg> {
        Some(flag.help_heading("Search"))
    }
}

pub(super) struct Machine;

impl Section for Machine {
    type Options = Hardware;

    fn customize(flag: Arg, _: &Declaration) -> Option<Arg> {
        Some(flag.help_heading("Hardware"))
    }
}

/// Every option with which a scene is read.
pub(super) struct WholeScene;

impl Section for WholeScene {
    type Options = LoadOptions;

    fn customize(flag: Arg, declaration: &Declaration) -> Option<Arg> {
        Some(flag.help_heading(declaration.group.unwrap_or(ROBOT_GROUP)))
    }
}

/// For a command that reads a world without its robots.
pub(super) struct WorldOnly;

impl Section for WorldOnly {
    type Options = LoadOptions;

    fn customize(flag: Arg, declaration: &Declaration) -> Option<Arg> {
        (declaration.group == Some(WORLD_GROUP)).then(|| flag.help_heading(WORLD_GROUP))
    }
}

/// For a command that reads one robot for many problems.
pub(super) struct RobotOnly;

impl Section for RobotOnly {
    type Options = LoadOptions;

    fn customize(flag: Arg, declaration: &Declaration) -> Option<Arg> {
        (declaration.group == Some(ROBOT_GROUP)).then(|| flag.help_heading(ROBOT_GROUP))
    }
}

pub(super) struct TimeParameterization;

impl Section for TimeParameterization {
    type Options = TrajectoryOptions;

    fn customize(flag: Arg, _: &Declaration) -> Option<Arg> {
        Some(flag.help_heading("Output").requires("trajectory"))
    }
}

pub(super) struct Repetition;

impl Section for Repetition {
    type Options = SweepOptions;

    fn customize(flag: Arg, declaration: &Declaration) -> Option<Arg> {
        let group = declaration.group.filter(|group| [NOISE_GROUP, RISK_GROUP].contains(group));
        Some(if let Some(group) = group { flag.help_heading(group) } else { flag })
    }
}

pub(super) type SearchFlags = Flags<Search>;
pub(super) type HardwareFlags = Flags<Machine>;
pub(super) type SceneFlags = Flags<WholeScene>;
pub(super) type WorldFlags = Flags<WorldOnly>;
pub(super) type RobotFlags = Flags<RobotOnly>;
pub(super) type TrajectoryFlags = Flags<TimeParameterization>;
pub(super) type SweepFlags = Flags<Repetition>;

/// The flags of one section, once they have been parsed.
pub(super) struct Flags<S: Section> {
    pub options: S::Options,
    /// The names of the options on the command line, with their values as they were typed.
    pub given: Vec<(&'static str, OptionValue)>,
}

impl SearchFlags {
    /// Warns of each flag that will do nothing on `scene`, or on any scene if that is not known yet.
    pub fn warn(&self, scene: Option<&Scene>) {
        let is_given = |name: &str| self.given.iter().any(|(given, _)| *given == name);
        output::warn(&ignored::remarks(&[(self.options.planner, scene)], is_given));
    }
}

impl<S: Section> Args for Flags<S> {
    fn augment_args(command: Command) -> Command {
        let declarations = S::Options::declarations().iter();
        command.args(declarations.filter_map(|declaration| S::customize(flag::<S::Options>(declaration), declaration)))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Section> FromArgMatches for Flags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self { options: Default::default(), given: Vec::new() };
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for declaration in S::Options::declarations() {
            // A command may have a flag of its own with the name of an option that this section leaves out.
            let is_in_section = S::customize(Arg::default(), declaration).is_some();
            if is_in_section && let Some(value) = given_value(matches, declaration) {
                let outcome = self.options.set(declaration.name, value.clone());
                outcome.map_err(|error| clap::Error::raw(clap::error::ErrorKind::InvalidValue, error))?;
                self.given.push((declaration.name, value));
            }
        }
        Ok(())
    }
}

/// The option's value, if its flag is on the command line.
fn given_value(matches: &ArgMatches, declaration: &Declaration) -> Option<OptionValue> {
    if declaration.is_switch() {
        return matches.get_flag(declaration.name).then(|| (!declaration.is_on_by_default()).into());
    }
    let mut values = matches.try_get_many::<OptionValue>(declaration.name).ok()??.cloned();
    if declaration.is_repeated() { Some(OptionValue::List(values.collect())) } else { values.next() }
}

/// Builds the clap argument for a declared option.
fn flag<S: OptionSet + 'static>(declaration: &'static Declaration) -> Arg {
    let flag = Arg::new(declaration.name).long(declaration.flag.as_str()).help(help(declaration));
    if declaration.is_switch() {
        return flag.action(ArgAction::SetTrue);
    }
    let flag = flag.value_name(declaration.value_name);
    if !declaration.choices.is_empty() {
        let parser = PossibleValuesParser::new(declaration.choices).map(OptionValue::Text);
        // A further check refuses some of the choices, and the help text then lists the others.
        return flag.ignore_case(true).value_parser(parser).hide_possible_values(declaration.check.is_some());
    }
    let flag = flag.value_parser(OsStringValueParser::new().try_map(move |argument| {
        // Only a path may be something other than Unicode.
        let value = argument.into_string().map_or_else(|path| OptionValue::Path(path.into()), OptionValue::Text);
        let outcome = S::default().set(declaration.name, value.clone());
        outcome.map(|()| value).map_err(|error| with_flags(&error.to_string()))
    }));
    match declaration.kind {
        OptionKind::Path => flag.value_hint(ValueHint::AnyPath),
        OptionKind::Numbers | OptionKind::NumbersOrName => flag.allow_hyphen_values(true),
        OptionKind::NamePairs | OptionKind::Names => flag.action(ArgAction::Append),
        OptionKind::Rows | OptionKind::Configurations => flag.action(ArgAction::Append).allow_hyphen_values(true),
        _ => flag,
    }
}

/// An option's help text, with its default.
fn help(declaration: &Declaration) -> String {
    let text = declaration.help.trim_end_matches('.');
    match &declaration.default {
        _ if declaration.is_repeated() => format!("{text}; may be repeated"),
        Some(OptionValue::Bool(true)) => format!("Turns this off: {text}"),
        Some(OptionValue::Bool(false)) | None => text.into(),
        Some(OptionValue::Number(number)) => format!("{text} [default: {number}]"),
        Some(default) => format!("{text} [default: {default}]"),
    }
}

/// Replaces typographic minus signs by ASCII hyphens in a numeric argument, such as `−1,2` or `--start=−1,2`.
pub(super) fn with_hyphens(argument: OsString) -> OsString {
    let plain = argument.to_str().map(|text| text.replace(MINUS_SIGNS, "-"));
    let is_numeric = |text: &String| text.rsplit('=').next().and_then(parse_numbers).is_some();
    plain.filter(is_numeric).map_or(argument, OsString::from)
}
