//! A Vulkan driver that passes everything on to lavapipe, but loses its first device in the first wait. With `SPARE_FIRST_THREAD`
//! set, that is the first wait of a second thread, such as a batch's. Devices that are opened later work.
//!
//! `tests/it/lost_device.rs` builds it.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

/// A Vulkan handle, a pointer to a structure, or a function's address.
type Address = usize;
type Lookup = unsafe extern "C" fn(Address, *const c_char) -> Address;
type Wait = unsafe extern "C" fn(Address, Address, u64) -> c_int;

const DEVICE_LOST: c_int = -4;
const RTLD_NOW: c_int = 2;

unsafe extern "C" {
    fn dlopen(file: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> Address;
}

/// Lavapipe's own functions.
static DEVICE_LOOKUP: AtomicUsize = AtomicUsize::new(0);
static WAIT: AtomicUsize = AtomicUsize::new(0);

/// The first device whose functions were looked up.
static DOOMED: AtomicUsize = AtomicUsize::new(0);
static IS_LOST: AtomicBool = AtomicBool::new(false);
static FIRST_THREAD: OnceLock<std::thread::ThreadId> = OnceLock::new();

fn lavapipe(name: &CStr) -> Address {
    // SAFETY: both strings end in a zero.
    unsafe { dlsym(dlopen(c"libvulkan_lvp.so".as_ptr(), RTLD_NOW), name.as_ptr()) }
}

/// `found`, or the function here that stands in for it.
fn intercepted(name: &CStr, found: Address) -> Address {
    let (original, stand_in) = match name.to_bytes() {
        _ if found == 0 => return 0,
        b"vkGetDeviceProcAddr" => (&DEVICE_LOOKUP, look_up_on_device as Lookup as Address),
        b"vkWaitSemaphores" | b"vkWaitSemaphoresKHR" => (&WAIT, wait as Wait as Address),
        _ => return found,
    };
    original.store(found, SeqCst);
    stand_in
}

unsafe extern "C" fn look_up_on_device(device: Address, name: *const c_char) -> Address {
    DOOMED.compare_exchange(0, device, SeqCst, SeqCst).ok();
    // SAFETY: here and below, the address is that of a function of this type, and the arguments are the loader's.
    unsafe { intercepted(CStr::from_ptr(name), transmute::<Address, Lookup>(DEVICE_LOOKUP.load(SeqCst))(device, name)) }
}

unsafe extern "C" fn wait(device: Address, semaphores: Address, timeout: u64) -> c_int {
    let thread = std::thread::current().id();
    if *FIRST_THREAD.get_or_init(|| thread) != thread || std::env::var_os("SPARE_FIRST_THREAD").is_none() {
        IS_LOST.store(true, SeqCst);
    }
    let is_lost = device == DOOMED.load(SeqCst) && IS_LOST.load(SeqCst);
    // Lavapipe must be done before the buffers of a lost device are freed.
    let timeout = if is_lost { u64::MAX } else { timeout };
    let result = unsafe { transmute::<Address, Wait>(WAIT.load(SeqCst))(device, semaphores, timeout) };
    if !is_lost {
        return result;
    }
    eprintln!("failing the device");
    DEVICE_LOST
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdGetInstanceProcAddr(instance: Address, name: *const c_char) -> Address {
    let look_up = unsafe { transmute::<Address, Lookup>(lavapipe(c"vk_icdGetInstanceProcAddr")) };
    unsafe { intercepted(CStr::from_ptr(name), look_up(instance, name)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: Address) -> c_int {
    type Negotiate = unsafe extern "C" fn(Address) -> c_int;
    unsafe { transmute::<Address, Negotiate>(lavapipe(c"vk_icdNegotiateLoaderICDInterfaceVersion"))(version) }
}
