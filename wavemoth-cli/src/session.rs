//! What every command has at hand: the console, the store and the global options.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use wavemoth_io::{Metadata, Output};
use wavemoth_store::{Mirror, Settings, Store, shell_word};

use crate::console::Console;
use crate::failure::{Result, usage};
use crate::interrupt;
use crate::options::GlobalOptions;

pub struct Session {
    pub console: Arc<Console>,
    pub options: GlobalOptions,
    /// The key of each setting that a flag has set, and that flag.
    pub flags: Vec<(&'static str, &'static str)>,
    store: Store,
    command_line: String,
    abandoned: Arc<AtomicBool>,
}

impl Session {
    pub fn new(options: GlobalOptions, args: &[OsString]) -> Result<Self> {
        Self::of_rank(options, args, true, 1)
    }

    /// Of several processes, one `speaks` for all, and `sharers` have the same CPUs.
    pub fn of_rank(options: GlobalOptions, args: &[OsString], speaks: bool, sharers: usize) -> Result<Self> {
        let mut settings = Settings::from_env()?.with_cpu_sharers(sharers);
        let mut flags = Vec::new();
        if let Some(folder) = &options.store {
            settings = settings.with_store(folder);
            flags.push(("store", "--store"));
        }
        if !options.mirror.is_empty() {
            // Not parsed by clap, whose message would repeat a password in the URL.
            let parse =
                |mirror: &String| mirror.parse::<Mirror>().map_err(|error| usage!("--mirror: {error}"));
            settings = settings.with_mirrors(options.mirror.iter().map(parse).collect::<Result<Vec<_>>>()?);
            flags.push(("mirror", "--mirror"));
        }
        if options.offline {
            settings = settings.with_offline(true);
            flags.push(("offline", "--offline"));
        }
        if let Some(access) = options.shard_access {
            settings = settings.with_shard_access(access);
            flags.push(("shard_access", "--shard-access"));
        }
        if options.no_numa {
            settings = settings.with_numa(false);
            flags.push(("numa", "--no-numa"));
        }
        if let Some(threads) = options.threads {
            settings = settings.with_threads(threads.into());
            flags.push(("threads", "--threads"));
        }
        let console = Arc::new(Console::new(options.quiet, speaks));
        let abandoned = Arc::new(AtomicBool::new(false));
        let store = Store::new(settings).on_event({
            let (console, abandoned) = (console.clone(), abandoned.clone());
            move |event| {
                console.store_event(event);
                let stop = interrupt::is_requested() || abandoned.load(Ordering::Relaxed);
                if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            }
        });
        Ok(Self { console, options, flags, store, command_line: command_line(args), abandoned })
    }

    pub fn settings(&self) -> &Settings {
        self.store.settings()
    }

    pub fn threads(&self) -> usize {
        self.settings().threads()
    }

    /// Calls the store, so that it can clear up if the program is interrupted.
    pub fn with_store<T>(&self, call: impl FnOnce(&Store) -> wavemoth_store::Result<T>) -> Result<T> {
        Ok(interrupt::deferred(|| call(&self.store))?)
    }

    /// Plans while another thread reads. A failure to read stops a long build or fetch.
    pub fn plan_and_read<P, R: Send>(
        &self,
        plan: impl FnOnce() -> Result<P>,
        read: impl Fn() -> Result<R> + Sync,
    ) -> Result<(P, R)> {
        let read = || read().inspect_err(|_| self.abandoned.store(true, Ordering::Relaxed));
        std::thread::scope(|scope| {
            let spawn = || std::thread::Builder::new().spawn_scoped(scope, read).ok();
            let Some(reader) = (self.threads() > 1).then(spawn).flatten() else {
                let input = read()?;
                return Ok((plan()?, input));
            };
            let plan = plan();
            let input = reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            Ok((plan?, input))
        })
    }

    pub fn output(&self, path: &Path) -> Output {
        Output::new(path).overwrite(self.options.overwrite)
    }

    /// The version and the command, for the header of an output.
    pub fn metadata(&self) -> Metadata {
        let creator = concat!("wavemoth ", env!("CARGO_PKG_VERSION"));
        Metadata::new().text("CREATOR", creator, "program and version").history(&self.command_line)
    }
}

/// The command as a shell would take it, without the mirrors, whose URLs can hold secrets.
fn command_line(args: &[OsString]) -> String {
    let mut words = vec!["wavemoth".to_owned()];
    let mut args = args.iter().skip(1).map(|arg| arg.to_string_lossy());
    while let Some(arg) = args.next() {
        if arg == "--mirror" {
            args.next();
        } else if !arg.starts_with("--mirror=") {
            words.push(shell_word(&arg));
        }
    }
    words.join(" ")
}
