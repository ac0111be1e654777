//! The `sparsewolfe` command.

fn main() -> std::process::ExitCode {
    sparsewolfe_cli::run(std::env::args_os()).into()
}
