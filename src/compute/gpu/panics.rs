//! wgpu panics when it finds, in a wait, that the device is lost. That is a failure to recover from, and no bug to
//! report.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `call`, and gives the message of its panic in place of printing it. Other panics reach the program's own hook.
pub(super) fn catch<T>(call: impl FnOnce() -> T) -> Result<T, String> {
    static HOOK: Once = Once::new();
    // The hook cannot be changed during a panic, and must speak if the panic is going to end the process.
    if cfg!(panic = "unwind") && !std::thread::panicking() {
        HOOK.call_once(|| {
            let report = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if !IS_CATCHING.get() {
                    report(info);
                }
            }));
        });
    }
    let outer = IS_CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(call));
    IS_CATCHING.set(outer);
    result.map_err(|payload| {
        let message = payload.downcast_ref::<String>().map_or("the driver gave no reason", String::as_str);
        Vec::from_iter(message.split_whitespace()).join(" ")
    })
}
