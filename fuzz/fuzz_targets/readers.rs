//! Every parser. A file's format is told from its bytes, so the corpus decides which one a run explores.
#![no_main]

#[path = "../../crates/sparsewolfe-io/tests/exercise/mod.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise(bytes);
});
