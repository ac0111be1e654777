//! `sparsewolfe predict`.

mod completion;
mod input;
mod linear;
mod printed;
mod top;

use sparsewolfe::model::ModelFile;
use sparsewolfe_io::{Result, refuse};

use crate::args::Predict;
use crate::terminal::Terminal;

pub fn run(args: &Predict, terminal: &Terminal) -> Result<()> {
    match sparsewolfe_io::model::load(&args.model)? {
        ModelFile::Linear(_) if args.top.is_some() => refuse!("--top belongs to a completion"),
        ModelFile::Completion(model) if args.top.is_some() => top::run(&model, args, terminal),
        ModelFile::Linear(model) => linear::run(&model, args, terminal),
        ModelFile::Completion(_) if !args.times.is_empty() => {
            refuse!("--times belongs to a Cox model")
        }
        ModelFile::Completion(model) => completion::run(&model, args, terminal),
        _ => refuse!("this kind of model cannot predict from a file"),
    }
}
