//! The system's allocator, except that a task which runs out of memory stops where it is, and Rust does not abort.
//!
//! An allocator may not unwind, so the thread sleeps for good, and what it holds is lost. The core's estimates refuse
//! most such work beforehand, with no loss; this is for the rest.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

/// The number of threads that have been put to sleep.
pub static EXHAUSTED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Whether this is R's thread, which must never sleep.
    pub static IS_HOST: Cell<bool> = const { Cell::new(false) };
}

pub struct Allocator;

#[inline]
fn granted(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() && !IS_HOST.get() && !sparsewolfe::binding::is_probing_memory() {
        EXHAUSTED.fetch_add(1, Ordering::SeqCst);
        loop {
            std::thread::sleep(Duration::MAX);
        }
    }
    // SAFETY: the block has just been allocated with this size.
    unsafe { sparsewolfe_cli::prefer_huge_pages(block, size) };
    block
}

// SAFETY: each method hands its arguments to the system's, and returns what that does or never returns.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's guarantees are passed on.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's guarantees are passed on.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's guarantees are passed on.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's guarantees are passed on.
        granted(unsafe { System.realloc(block, layout, size) }, size)
    }
}
