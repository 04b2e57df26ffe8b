//! The `wavemoth` program, as a library, so that other packages can ship the same program.
//!
//! Each transform command resolves its options and inputs from the headers alone, checks that the
//! job fits, and then plans, reads, transforms and writes.

mod advice;
mod analysis;
mod commands;
mod console;
mod data;
mod failure;
mod interrupt;
mod launcher;
#[cfg(feature = "mpi")]
mod mpi;
mod options;
mod session;
mod weights;
mod workload;

use std::ffi::OsString;

use clap::Parser;

use crate::console::report;
use crate::launcher::Copies;

/// Runs the program on a command line, whose first item is the program's name.
///
/// Returns the exit code: 0 on success, 1 on failure, 2 on wrong usage. This is meant to be all
/// that a process does: it prints, and it handles the signals that end the process.
pub fn run(args: impl IntoIterator<Item: Into<OsString>>) -> u8 {
    let args: Vec<OsString> = args.into_iter().map(Into::into).collect();
    let program = match commands::Program::try_parse_from(&args) {
        Ok(program) => program,
        Err(message) => {
            // With the stream closed, nobody is left to tell.
            let _ = message.print();
            return if message.use_stderr() { 2 } else { 0 };
        }
    };
    program.options.store.as_deref().inspect(|folder| advice::set_store(folder));
    // The threads that read and write files inherit this.
    wavemoth_core::JobCpus::find().enter();
    interrupt::watch();
    let writes_files = program.command.writes_files();
    match if program.options.no_mpi { Ok(Copies::ONE) } else { launcher::copies(writes_files) } {
        Err(failure) => report(&failure),
        #[cfg(feature = "mpi")]
        Ok(copies) if copies != Copies::ONE && program.command.job().is_some() => {
            mpi::run(program, &args, copies)
        }
        Ok(copies) if copies.least() > 1 && writes_files => report(&launcher::refusal(copies)),
        _ => program.run(&args).map_or_else(|failure| report(&failure), |()| 0),
    }
}
