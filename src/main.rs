//! The `wayfield` command.

fn main() -> std::process::ExitCode {
    // Mesa's layer for ordering adapters complains on stderr wherever there is no desktop session.
    if std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: there is no other thread yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    wayfield::cli::main()
}
