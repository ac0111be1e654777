//! `sparsewolfe predict`.

mod completion;
mod linear;
mod printed;

use sparsewolfe_io::Result;
use sparsewolfe_io::model::Model;

use crate::args::Predict;
use crate::terminal::Terminal;

pub fn run(args: &Predict, terminal: &Terminal) -> Result<()> {
    match Model::load(&args.model)? {
        Model::Linear(model) => linear::run(&model, args, terminal),
        Model::Completion(model) => completion::run(&model, args, terminal),
    }
}
