//! Standard error and Ctrl-C: notes, the progress bar, and the hooks that a solve polls.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::SIGINT;
use sparsewolfe::model::Note;
use sparsewolfe::{Options, Progress};
use sparsewolfe_io::output::printable;
use sparsewolfe_io::table::DataFrame;
use sparsewolfe_io::{Error, Input, Messages, Observer, Result, Settings};

use crate::args::Solver;

/// Work shorter than this shows no progress bar.
const QUIET: Duration = Duration::from_millis(300);

/// What a program provides that runs a command in its own process.
pub struct Host {
    /// The frames that take the place of these files.
    pub frames: HashMap<PathBuf, Rc<DataFrame>>,
    /// Returning `true` stops the work.
    pub interrupt: Box<dyn Fn() -> bool>,
}

pub struct Terminal {
    interrupted: Arc<AtomicBool>,
    bar: ProgressBar,
    began: Instant,
    /// The program that runs the command in its own process, if one does.
    host: Option<Host>,
    /// What was said to it, each with its kind.
    pub said: RefCell<Vec<(String, String)>>,
}

impl Terminal {
    /// One that prints nothing, and leaves the signals to the `host`.
    pub fn hosted(host: Host) -> Self {
        Self {
            interrupted: Arc::default(),
            bar: ProgressBar::hidden(),
            began: Instant::now(),
            host: Some(host),
            said: RefCell::default(),
        }
    }

    pub fn new() -> Self {
        let interrupted = Arc::new(AtomicBool::new(false));
        // The first Ctrl-C asks for the best result so far, and a second ends the process. If the
        // handlers cannot be set, Ctrl-C keeps its usual meaning.
        _ = signal_hook::flag::register_conditional_shutdown(SIGINT, 130, Arc::clone(&interrupted));
        _ = signal_hook::flag::register(SIGINT, Arc::clone(&interrupted));
        let style = ProgressStyle::with_template("{msg} {wide_bar} {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            interrupted,
            bar: ProgressBar::new(1000).with_style(style),
            began: Instant::now(),
            host: None,
            said: RefCell::default(),
        }
    }

    pub fn say(&self, kind: &str, text: &str) {
        if self.host.is_some() {
            return self.said.borrow_mut().push((kind.into(), text.into()));
        }
        self.clear();
        _ = writeln!(std::io::stderr(), "{kind}: {}", printable(text));
    }

    pub fn say_all(&self, messages: &Messages) {
        for (kind, text) in messages.sentences() {
            self.say(kind, &text);
        }
    }

    pub fn say_notes(&self, notes: &[Note]) {
        let mut messages = Messages::default();
        messages.add_notes(notes);
        self.say_all(&messages);
    }

    pub fn say_error(&self, error: &Error) {
        let Error::Several(heading, faults) = error else {
            return self.say("error", &error.to_string());
        };
        self.say("error", heading);
        for fault in faults {
            _ = writeln!(std::io::stderr(), "  {}", printable(fault));
        }
    }

    /// Shows the `fraction` of some work that is done. The bar is only drawn on a terminal.
    pub fn show(&self, fraction: f64, message: impl FnOnce() -> String) {
        if !self.bar.is_hidden() && self.began.elapsed() > QUIET {
            if self.bar.is_finished() {
                self.bar.reset();
            }
            self.bar.set_message(message());
            self.bar.set_position((1000.0 * fraction) as u64);
        }
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }

    pub fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    pub fn interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
            || self.host.as_ref().is_some_and(|host| (host.interrupt)())
    }

    /// Opens a file and hands it to `work`, whose errors then name the file.
    pub fn read<T>(
        &self,
        path: &Path,
        settings: &Settings,
        work: impl FnOnce(Input<'_>) -> Result<T>,
    ) -> Result<T> {
        let name = file_name(path);
        let observer = Reading {
            terminal: self,
            name: &name,
        };
        let input = match self.host.as_ref().and_then(|host| host.frames.get(path)) {
            Some(frame) => Rc::clone(frame).open(settings, &observer).map(Input::Table),
            None => sparsewolfe_io::open(path, settings, &observer),
        };
        input.and_then(work).map_err(|error| error.in_file(&name))
    }

    /// Runs `work` with the options that the flags ask for.
    pub fn solve<T>(
        &self,
        flags: &Solver,
        work: impl FnOnce(Options<'_>) -> sparsewolfe::Result<T>,
    ) -> Result<T> {
        let interrupt = || self.interrupted();
        let callback = |progress: &Progress| {
            let digits = (progress.gap / progress.objective.abs()).ln() / flags.tol.ln();
            self.show(digits.clamp(0.0, 1.0), || {
                format!(
                    "iteration {}, objective {:.6e}",
                    progress.iteration, progress.objective
                )
            });
            false
        };
        let mut options = Options::default();
        (options.method, options.tol, options.max_iter) =
            (flags.method.into(), flags.tol, flags.max_iter);
        (options.time_limit, options.threads) = (flags.time_limit, flags.threads);
        options.callback = Some(&callback);
        options.interrupt = Some(&interrupt);
        Ok(work(options)?)
    }
}

/// A file, for a message.
pub fn file_name(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".into()
    } else {
        path.display().to_string()
    }
}

struct Reading<'a> {
    terminal: &'a Terminal,
    name: &'a str,
}

impl Observer for Reading<'_> {
    fn note(&self, text: &str) {
        self.terminal.say("note", &format!("{}: {text}", self.name));
    }

    fn progress(&self, done: u64, all: Option<u64>) -> bool {
        self.terminal
            .show(all.map_or(0.0, |all| done as f64 / all as f64), || {
                format!("reading, {} MB", done / 1_000_000)
            });
        self.terminal.interrupted()
    }
}
