//! The `wayfield` command.

fn main() -> std::process::ExitCode {
    wayfield::cli::main()
}
