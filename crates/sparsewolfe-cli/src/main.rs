//! The `sparsewolfe` command.

#[global_allocator]
static ALLOCATOR: sparsewolfe_cli::Allocator = sparsewolfe_cli::Allocator;

fn main() -> std::process::ExitCode {
    sparsewolfe_cli::run(std::env::args_os()).into()
}
