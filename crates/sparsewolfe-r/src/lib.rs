//! The compiled part of the R package: one entry point, which takes the name of a task and a list of arguments.
//!
//! R's own thread converts those, and then only waits and listens for an interrupt. The task runs on another, and
//! never calls R. So neither a panic nor a lack of memory there ends the session.

mod allocator;
mod arguments;
mod errors;
mod frames;
mod job;
mod paths;
mod value;

use savvy::Sexp;
use savvy::ffi::SEXP;

use arguments::Argument;
use job::Task;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

fn task(name: &str) -> Option<Task> {
    Some(match name {
        "path" => paths::fit,
        "cross_validate" => paths::cross_validate,
        "assess" => paths::assess,
        "flags" => frames::flags,
        "command" => frames::command,
        "predict" => frames::predict,
        "read_model" => frames::read_model,
        "save_model" => frames::save_model,
        "fail" => job::fail,
        _ => return None,
    })
}

/// Runs the task that the element `task` of a named list names. An error is returned as a tagged pointer, which the
/// caller in C raises once Rust's frames are gone.
///
/// # Safety
///
/// R must call it on its own thread, with a protected object.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sparsewolfe_run(arguments: SEXP) -> SEXP {
    let run = || {
        // SAFETY: the list is protected for this call, and `job::run` keeps it for good if a thread outlives that.
        let read = unsafe { Argument::read(Sexp(arguments)) }?;
        let task = task(read.get("task").text()?)
            .ok_or_else(|| savvy::Error::new("there is no such task"))?;
        job::run(task, read, arguments)?.into_sexp()
    };
    run().map_or_else(savvy::handle_error, |result| result.0)
}
