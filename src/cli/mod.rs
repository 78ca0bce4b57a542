//! The `wayfield` command: parses flags, calls the library and prints the results. Each subcommand has its own file.

mod bench;
mod check;
mod demo;
mod devices;
mod field;
mod flags;
mod input;
mod interrupt;
mod matrix;
mod output;
mod plan;
mod progress;
mod replan;
mod risk;
mod sweep;
mod wording;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::base::threads::Threads;
use crate::{Error, Result};
use flags::HardwareFlags;
use output::Outcome;

const EXAMPLES: &str = "\
Examples:
  wayfield demo
  wayfield plan scene.toml --out plan.json --render plan.svg
  wayfield plan depot.yaml --start 2,8 --goal 28,5 --radius 0.3
  wayfield check scene.toml plan.json

Exit status: 0 solved or valid; 1 no plan, or invalid; 2 bad input or any other error.";

/// Plans motions on a GPU or the CPU, and proves every path clear.
#[derive(Parser)]
#[command(name = "wayfield", version, after_help = EXAMPLES, max_term_width = 110)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    Plan(plan::PlanCommand),
    Replan(replan::Replan),
    Check(check::Check),
    Risk(risk::RiskCommand),
    Field(field::FieldCommand),
    Matrix(matrix::MatrixCommand),
    Bench(bench::Bench),
    Sweep(Box<sweep::SweepCommand>),
    Merge(sweep::Merge),
    Devices(devices::Devices),
    /// Prints completions for a shell
    #[command(after_help = "Example:\n  source <(wayfield completions bash)")]
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// Runs the subcommand in a pool of `--threads` threads, so the limit also covers work outside the planner, such as
    /// loading meshes.
    fn run(self, matches: &ArgMatches) -> Result<Outcome> {
        let matches = matches.subcommand().map_or(matches, |(_, own)| own);
        match HardwareFlags::from_arg_matches(matches).ok().and_then(|flags| flags.options.threads) {
            Some(count) => Threads::new(count)?.enter(|| self.dispatch()),
            None => self.dispatch(),
        }
    }

    fn dispatch(self) -> Result<Outcome> {
        match self {
            Self::Demo(command) => command.run(),
            Self::Plan(command) => command.run(),
            Self::Replan(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Risk(command) => command.run(),
            Self::Field(command) => command.run(),
            Self::Matrix(command) => command.run(),
            Self::Bench(command) => command.run(),
            Self::Sweep(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Devices(command) => command.run(),
            Self::Completions { shell } => {
                let mut script: Vec<u8> = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "wayfield", &mut script);
                output::print(&String::from_utf8_lossy(&script)).map(|()| Outcome::Yes)
            }
        }
    }
}

/// Runs the command that the process's arguments ask for.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os()))
}

/// Runs the command that `arguments` ask for, of which the first is the program's name, and gives its exit status.
/// It takes over Ctrl-C, and ends the process itself after printing help.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let matches = Arguments::command().get_matches_from(arguments.into_iter().map(flags::with_hyphens));
    interrupt::install_handler();
    match Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command.run(&matches) {
        Ok(Outcome::Yes) => 0,
        Ok(Outcome::No) => 1,
        Err(error) => {
            let advice = if matches!(error, Error::TimedOut) { "; raise --time-limit" } else { "" };
            output::tell(&format!("error: {error}{advice}"));
            2
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_examples_that_parse() {
        let root = Arguments::command();
        for command in root.get_subcommands().chain([&root]) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let lines = help.lines().filter_map(|line| line.split(['>', ')', '|']).next()?.split_once("wayfield "));
            let examples =
                Vec::from_iter(lines.map(|(_, words)| ["wayfield"].into_iter().chain(words.split_whitespace())));
            assert!(!examples.is_empty(), "{} has no example", command.get_name());
            for words in examples {
                assert_eq!(Arguments::try_parse_from(words).err().map(|error| error.to_string()), None);
            }
        }
    }
}
