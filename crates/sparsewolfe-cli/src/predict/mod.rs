//! `sparsewolfe predict`.

mod completion;
mod input;
mod linear;
mod printed;

use sparsewolfe_io::model::Model;
use sparsewolfe_io::{Result, refuse};

use crate::args::Predict;
use crate::terminal::Terminal;

pub fn run(args: &Predict, terminal: &Terminal) -> Result<()> {
    match Model::load(&args.model)? {
        Model::Linear(model) => linear::run(&model, args, terminal),
        Model::Completion(_) if !args.times.is_empty() => refuse!("--times belongs to a Cox model"),
        Model::Completion(model) => completion::run(&model, args, terminal),
    }
}
