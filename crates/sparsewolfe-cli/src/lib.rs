//! The `sparsewolfe` command line. Results go to standard output and are the same on every run;
//! progress, timings and warnings go to standard error.

mod allocator;
mod args;
mod columns;
mod complete;
mod fit;
#[doc(hidden)]
pub mod hosted;
mod limits;
mod plot;
mod predict;
mod quadratic;
mod report;
mod terminal;

use std::ffi::OsString;

pub use allocator::Allocator;
#[doc(hidden)]
pub use allocator::prefer_huge_pages;
use args::{Cli, Command};
use clap::Parser;
#[doc(hidden)]
pub use plot::spread_apart;
use sparsewolfe::Status;
use sparsewolfe_io::Error;
use terminal::Terminal;

/// Runs the command with these arguments, of which the first is its name.
///
/// Returns the exit status: 0 converged, 2 bad input, 3 stopped short (the result is still
/// written), 130 interrupted.
pub fn run(args: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(error) => {
            _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    allocator::refuse_when_exhausted();
    let terminal = Terminal::new();
    let outcome = match &cli.command {
        Command::Fit(args) => fit::run(args, &terminal),
        Command::Complete(args) => complete::run(args, &terminal),
        Command::Quadratic(args) => quadratic::run(args, &terminal),
        Command::Predict(args) => predict::run(args, &terminal).map(|()| Status::Converged),
    };
    match outcome {
        Ok(Status::Converged) | Err(Error::Closed) => 0,
        Ok(Status::Interrupted) => 130,
        Ok(_) => 3,
        Err(error) => {
            terminal.say_error(&error);
            if matches!(error, Error::Interrupted) {
                130
            } else {
                2
            }
        }
    }
}

/// Runs the Rust code of the manual.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
#[doc = include_str!("../../../docs/architecture.md")]
#[doc = include_str!("../../../docs/problems.md")]
struct Manual;
