//! Opening the data of `predict`.

use sparsewolfe_io::{Input, Result, Settings, refuse};

use crate::args::Predict;
use crate::terminal::Terminal;

/// Hands the data to `work`. `zero_based` is how the model's LIBSVM indices were counted, if it knows.
pub(super) fn read<T>(
    args: &Predict,
    zero_based: Option<bool>,
    terminal: &Terminal,
    work: impl FnOnce(Input<'_>) -> Result<T>,
) -> Result<T> {
    let settings = Settings {
        zero_based,
        ..args.reading.settings_ignoring(&args.ignore)
    };
    let Some(path) = &args.data else {
        refuse!("there is no data to predict for");
    };
    terminal.read(path, &settings, |input| {
        let is_unused = match &input {
            Input::Table(sheet) => !sheet.names.find_ignored(&args.ignore)?.is_empty(),
            Input::Matrix(_) => !args.ignore.is_empty(),
        };
        if is_unused {
            refuse!(
                "--ignore takes names from the file's header, of columns that are no samples; the model picks its own variables"
            );
        }
        work(input)
    })
}
