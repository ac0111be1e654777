//! Running a task on a thread of its own, while R's thread waits.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Once};
use std::time::Duration;

use savvy::ffi::SEXP;

use crate::allocator::{EXHAUSTED, IS_HOST};
use crate::arguments::Argument;
use crate::errors::{Error, Result};
use crate::value::Value;

/// How often R is asked for an interrupt.
const POLL: Duration = Duration::from_millis(20);
/// As much as a main thread has on Linux.
const STACK_BYTES: usize = 8 << 20;

unsafe extern "C" {
    fn R_CheckUserInterrupt();
    fn R_PreserveObject(object: SEXP);
}

pub type Task = fn(&Argument, &Arc<Signals>) -> Result<Value>;

/// What the two threads tell each other.
#[derive(Default)]
pub struct Signals {
    stop: AtomicBool,
    percent: AtomicUsize,
}

impl Signals {
    pub fn should_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn report(&self, done: usize, all: usize) {
        self.percent
            .store(100 * done / all.max(1), Ordering::Relaxed);
    }
}

/// Runs the `task` on `arguments` that borrow from `source`. The argument `trace` asks for a display of its progress.
pub fn run(task: Task, arguments: Argument, source: SEXP) -> savvy::Result<Value> {
    static QUIET_PANICS: Once = Once::new();
    QUIET_PANICS.call_once(|| std::panic::set_hook(Box::new(|_| ())));
    IS_HOST.set(true);
    let (signals, exhausted) = (Arc::<Signals>::default(), EXHAUSTED.load(Ordering::SeqCst));
    let mut shown = arguments.get("trace").is_true().then_some(usize::MAX);
    let (sender, receiver) = channel();
    let shared = Arc::clone(&signals);
    let thread = std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || _ = sender.send(task(&arguments, &shared)))
        .map_err(|refusal| Error(format!("the system would not start a thread: {refusal}")))?;

    // An interrupt, or a limit on R's time, goes on unwinding once the task has let go of R's memory.
    let mut unwinding = Ok(source);
    let outcome = loop {
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            received => break received.ok(),
        }
        if EXHAUSTED.load(Ordering::SeqCst) != exhausted {
            signals.stop.store(true, Ordering::Relaxed);
            // SAFETY: this is R's thread. The task's other threads may still be reading the object.
            unsafe { R_PreserveObject(source) };
            unwinding?;
            return Err(savvy::Error::new(
                "there is not enough memory for this; what it had taken is only freed when R ends",
            ));
        }
        if unwinding.is_ok() {
            let percent = signals.percent.load(Ordering::Relaxed);
            if shown
                .as_mut()
                .is_some_and(|shown| std::mem::replace(shown, percent) != percent)
            {
                savvy::r_eprint!("\r{percent:3}%");
            }
            // SAFETY: this is R's thread, and a jump out of the check is caught.
            unwinding = unsafe {
                savvy::unwind_protect(|| {
                    R_CheckUserInterrupt();
                    source
                })
            };
            signals.stop.store(unwinding.is_err(), Ordering::Relaxed);
        }
    };
    let panic = thread.join().err();
    unwinding?;
    if shown.is_some() {
        savvy::r_eprint!("\r100%\n");
    }
    let outcome = outcome.unwrap_or_else(|| {
        let text = panic.as_deref().and_then(|panic| {
            let literal = panic.downcast_ref::<&str>().copied();
            literal.or(panic.downcast_ref::<String>().map(String::as_str))
        });
        Err(Error(format!(
            "sparsewolfe has a fault, which is worth reporting: {}",
            text.unwrap_or("a panic")
        )))
    });
    Ok(outcome?)
}

/// For the tests: panics or, given a number of `bytes`, allocates those.
pub fn fail(arguments: &Argument, _: &Arc<Signals>) -> Result<Value> {
    let bytes = arguments
        .get("bytes")
        .optional(Argument::count)?
        .expect("a panic was asked for");
    Ok((std::hint::black_box(Vec::<u8>::with_capacity(bytes)).capacity() as f64).into())
}
