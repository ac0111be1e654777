//! The system's allocator, except that a command which runs out of memory ends with a refusal that
//! names the limit, where Rust would abort. Estimates refuse most such input beforehand; this is
//! for the rest. Large blocks also ask for huge pages, as NumPy's do: with a million rows, page
//! faults would be nearly half of a solve.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::OnceLock;

/// Set once a command has begun. It is written beforehand, since writing it takes memory.
static LAST_WORDS: OnceLock<String> = OnceLock::new();

/// The global allocator of a program that calls [`run`](crate::run). Until then it is the system's.
pub struct Allocator;

pub(crate) fn refuse_when_exhausted() {
    LAST_WORDS.get_or_init(|| {
        format!(
            "error: the problem does not fit: {}\n",
            sparsewolfe_io::memory_limit()
        )
    });
}

#[inline]
fn granted(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null()
        && let Some(words) = LAST_WORDS.get()
    {
        _ = std::io::stderr().write_all(words.as_bytes());
        signal_hook::low_level::exit(2);
    }
    // SAFETY: the block has just been allocated with this size.
    unsafe { prefer_huge_pages(block, size) };
    block
}

/// Asks for huge pages for a large block, where the system has them.
///
/// # Safety
///
/// The `block` must be null, or an allocation of this `size`.
#[inline]
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub unsafe fn prefer_huge_pages(block: *mut u8, size: usize) {
    #[cfg(target_os = "linux")]
    const HUGE_PAGE: usize = 1 << 21;
    #[cfg(target_os = "linux")]
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        let skipped = block.align_offset(HUGE_PAGE);
        let length = (size - skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within the block, and this advice changes none of its contents.
        unsafe { libc::madvise(block.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

// SAFETY: each method hands its arguments to the system's, and returns what that does or never
// returns.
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
