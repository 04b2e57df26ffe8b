//! Builds, stores, shares and fetches the operator sets of Wavemoth.
//!
//! One call finds or fetches the operators of a transform, if there are any, and returns a ready plan:
//!
//! ```
//! # use wavemoth_core::{Grid, Plan};
//! # use wavemoth_store::{Request, Settings, Store};
//! # let folder = tempfile::tempdir()?;
//! # let store = Store::new(Settings::new(folder.path()));
//! # #[cfg(any())]
//! let store = Store::from_env()?;
//! let plan = store.plan(Plan::builder(Grid::healpix(16)?, 32), &Request::new())?.plan;
//! let alm = vec![1.0.into(); plan.alm_len()];
//! let mut map = vec![0.0; plan.map_len()];
//! plan.synthesis(&alm, &mut map)?;
//! # assert!(map.iter().any(|&value| value != 0.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Store`] also has a method for each `wavemoth store` command. Nothing is printed: progress and
//! notes go to the callback of [`Store::on_event`], which can also cancel. No thread outlives a
//! successful call, so a process may fork between calls.

// From the ground up: each module uses only those before it.
mod units;

mod error;
mod events;
mod system;

mod support;

mod sets;

mod settings;

mod disk;

mod mirror;

mod obtain;

pub use disk::gc::{Collected, GcOptions};
pub use disk::inventory::{SetInfo, SetState};
pub use disk::store::Store;
pub use error::{Error, Result};
pub use events::{Event, Note, Progress, Task};
pub use mirror::{Fetched, Host, PushOptions, Pushed};
pub use obtain::build::{Built, Part};
pub use obtain::estimate::Estimate;
pub use obtain::request::{Obtained, Origin, Prepared, Request};
pub use obtain::verify::{Damage, Verified};
pub use sets::manifest::{Manifest, ShardEntry};
pub use sets::mode::Mode;
pub use sets::name::standard_sets;
pub use sets::rings::read_rings;
pub use sets::signing::{PublicKey, SecretKey};
pub use settings::{Mirror, Settings, ShardAccess, parse_size};
pub use system::available_memory;
pub use units::{format_size, shell_word};
