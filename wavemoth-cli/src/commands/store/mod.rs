//! `store`: builds, shares and looks after operator sets.

mod reports;
mod sets;
mod stock;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use wavemoth_store::{Error, GcOptions, Part, SecretKey, Store, format_size, parse_size};

pub use self::sets::Sets;
use self::sets::{Set, SetsOrAll};
use crate::console::print_result;
use crate::failure::Result;
use crate::session::Session;

#[derive(Subcommand, Debug)]
pub enum StoreCommand {
    /// Build the missing shards of sets
    #[command(after_help = "Examples:
  wavemoth store build healpix-2048-l4096 healpix-2048-l4096-s2
  wavemoth store build --nside 1024 --lmax 2048 --spin 2 --tolerance 1e-8
  wavemoth store build --nside 2048 --lmax 4096 --precision single
  wavemoth store build healpix-8192-l16384 --part 3/16")]
    Build {
        #[command(flatten)]
        sets: Sets,
        /// Build only the I-th of N like shares, as one task of a job array
        #[arg(long, value_name = "I/N")]
        part: Option<Part>,
    },
    /// Download the missing shards of sets
    #[command(after_help = "Examples:
  wavemoth store fetch healpix-2048-l4096 --mirror https://operators.example.org/wavemoth
  wavemoth store fetch manifests/ --mirror s3://our-bucket/wavemoth
  wavemoth store fetch --all --mirror /srv/wavemoth")]
    Fetch(SetsOrAll),
    /// Add stored sets to a mirror in a folder or a bucket
    #[command(after_help = "Examples:
  wavemoth store push healpix-2048-l4096 --to /srv/wavemoth --sign wavemoth.key
  wavemoth store push --all --to s3://our-bucket/wavemoth
  wavemoth store push healpix-512-l1024 healpix-512-l1024-s2 --to upload --flat --host zenodo")]
    Push(stock::Push),
    /// List the stored sets, or with --mirror those of a mirror
    #[command(
        after_help = "Examples:\n  wavemoth store list\n  wavemoth store list --mirror /srv/wavemoth --json"
    )]
    List(Json),
    /// Show a set's recipe, state and shards
    #[command(after_help = "Example:\n  wavemoth store show healpix-2048-l4096")]
    Show {
        #[command(flatten)]
        set: Set,
        #[command(flatten)]
        format: Json,
    },
    /// Foresee a set's size, build time and gain, from a few bands
    #[command(after_help = "Example:\n  wavemoth store estimate --nside 4096 --lmax 8192")]
    Estimate {
        #[command(flatten)]
        set: Set,
        #[command(flatten)]
        format: Json,
    },
    /// Check every shard of a set, or of all sets
    #[command(after_help = "Example:\n  wavemoth store verify --repair")]
    Verify {
        #[command(flatten)]
        set: Set,
        /// Fetch or rebuild the bad shards
        #[arg(long)]
        repair: bool,
    },
    /// Remove a set from the writable store
    #[command(after_help = "Example:\n  wavemoth store remove healpix-2048-l4096")]
    Remove(Set),
    /// Protect a set from gc and remove
    #[command(after_help = "Example:\n  wavemoth store pin healpix-2048-l4096")]
    Pin(Set),
    /// Undo pin
    #[command(after_help = "Example:\n  wavemoth store unpin healpix-2048-l4096")]
    Unpin(Set),
    /// Clear leftovers, and evict the least recently used sets down to a size
    #[command(after_help = "Example:\n  wavemoth store gc --max-size 20GB --dry-run")]
    Gc {
        /// The size to stay within, as in 20GB [default: evict nothing]
        #[arg(long, value_name = "SIZE", value_parser = parse_size)]
        max_size: Option<u64>,
        /// Only say what would go
        #[arg(long)]
        dry_run: bool,
    },
    /// Make a key pair for signing manifests
    #[command(after_help = "Example:\n  wavemoth store keygen team.key")]
    Keygen {
        /// The secret key; the public one goes beside it, ending in .pub
        #[arg(value_name = "KEYFILE", default_value = "wavemoth.key")]
        path: PathBuf,
    },
}

#[derive(Args, Debug)]
pub struct Json {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl StoreCommand {
    pub fn run(&self, session: &Session) -> Result<()> {
        let done = |message: String| session.console.done(message);
        match self {
            Self::Build { sets, part } => stock::build(session, sets, part.unwrap_or(Part::ALL)),
            Self::Fetch(sets) => stock::fetch(session, sets),
            Self::Push(push) => push.run(session),
            Self::List(Json { json }) => {
                let of_mirrors = !session.options.mirror.is_empty();
                let sets = session
                    .with_store(|store| if of_mirrors { store.list_mirrors() } else { store.list() })?;
                reports::list(session, &sets, *json)
            }
            Self::Show { set, format } => {
                let set = set.manifest(session)?;
                let (info, manifest) = session.with_store(|store| store.show(&set))?;
                reports::show(&info, &manifest, format.json)
            }
            Self::Estimate { set, format } => {
                let set = set.manifest(session)?;
                reports::estimate(&session.with_store(|store| store.estimate(&set))?, format.json)
            }
            Self::Verify { set, repair } => {
                let name = set.is_given().then(|| set.name(session)).transpose()?;
                let verify = |store: &Store| match store.verify(name.as_deref(), *repair) {
                    // Only its name has reached the store, which may not be enough to build it.
                    Err(Error::NotStored { name, .. }) => {
                        Err(Error::Invalid(format!("{name} is not stored; see `wavemoth store list`")))
                    }
                    verdicts => verdicts,
                };
                reports::verified(session, &session.with_store(verify)?, *repair)
            }
            Self::Remove(set) => {
                let name = set.name(session)?;
                let freed = session.with_store(|store| store.remove(&name))?;
                done(format!("removed {name}, freeing {}", format_size(freed)))
            }
            Self::Pin(set) | Self::Unpin(set) => {
                let (name, pin) = (set.name(session)?, matches!(self, Self::Pin(_)));
                session.with_store(|store| if pin { store.pin(&name) } else { store.unpin(&name) })?;
                done(format!("{} {name}", if pin { "pinned" } else { "unpinned" }))
            }
            Self::Gc { max_size, dry_run } => {
                let options = max_size
                    .iter()
                    .fold(GcOptions::new().dry_run(*dry_run), |options, &size| options.max_size(size));
                reports::collected(
                    session,
                    &session.with_store(|store| store.gc(&options))?,
                    *max_size,
                    *dry_run,
                )
            }
            Self::Keygen { path } => {
                let key = SecretKey::generate(path)?;
                session.console.note(format_args!(
                    "wrote the secret key {} and the public key {}; readers of your mirror put the public key in WAVEMOTH_TRUSTED_KEYS",
                    path.display(),
                    SecretKey::public_path(path).display()
                ));
                print_result(key.public_key())
            }
        }
    }
}
