//! The `wavemoth` program.

fn main() -> std::process::ExitCode {
    wavemoth_cli::run(std::env::args_os()).into()
}
