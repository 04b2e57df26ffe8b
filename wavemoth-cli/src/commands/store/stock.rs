//! `build`, `fetch` and `push`, each of any number of sets.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use wavemoth_store::{
    Error, Host, Manifest, Mirror, Part, PushOptions, SecretKey, SetInfo, SetState, Store, format_size,
};

use super::reports::shards;
use super::sets::{Sets, SetsOrAll};
use crate::console::print_error;
use crate::failure::{Result, failed, usage};
use crate::session::Session;

#[derive(Args, Debug)]
pub struct Push {
    #[command(flatten)]
    sets: SetsOrAll,
    /// The mirror: a folder, or s3://BUCKET/PREFIX
    #[arg(long, value_name = "DIR|URL")]
    to: PathBuf,
    /// Sign the manifests with this secret key
    #[arg(long, value_name = "KEYFILE")]
    sign: Option<PathBuf>,
    /// Make a mirror without folders, for release pages and data archives
    #[arg(long)]
    flat: bool,
    /// Make it flat, and refuse a set that would not fit on github, zenodo or huggingface
    #[arg(long, value_name = "SITE")]
    host: Option<Host>,
}

/// A set to work on.
enum Item {
    Given(Manifest),
    /// Looked up only in its turn, since one that is damaged or untrusted must not stop the others.
    Listed(String),
}

impl Item {
    fn name(&self) -> &str {
        match self {
            Self::Given(set) => set.name(),
            Self::Listed(name) => name,
        }
    }
}

fn given(session: &Session, sets: &Sets) -> Result<Vec<Item>> {
    Ok(sets.manifests(session)?.into_iter().map(Item::Given).collect())
}

/// Each name once, and the small sets first.
fn listed(mut sets: Vec<SetInfo>) -> Vec<Item> {
    sets.sort_by(|a, b| (a.size, &a.name).cmp(&(b.size, &b.name)));
    let mut seen = HashSet::new();
    sets.into_iter().filter(|set| seen.insert(set.name.clone())).map(|set| Item::Listed(set.name)).collect()
}

/// The sets of all stores, but for those that are unfinished.
fn stored(session: &Session) -> Result<Vec<Item>> {
    let sets = session.with_store(Store::list)?.into_iter();
    let (unfinished, finished): (Vec<_>, Vec<_>) = sets.partition(|set| set.state == SetState::Partial);
    for set in unfinished.iter().filter(|set| finished.iter().all(|other| other.name != set.name)) {
        session.console.note(format_args!("{} is unfinished, and is left out", set.name));
    }
    if finished.is_empty() {
        let store = session.settings().store().display();
        return Err(failed!("{store} holds no set to push; build some, or name another store with --store"));
    }
    Ok(listed(finished))
}

pub fn build(session: &Session, sets: &Sets, part: Part) -> Result<()> {
    for_each(session, &given(session, sets)?, "built", |store, set| {
        let (start, name) = (Instant::now(), set.name());
        let built = store.build(set, part)?;
        let work = format!("built {} in {:.1} s", shards(built.shards_built), start.elapsed().as_secs_f64());
        Ok(match built.manifest {
            Some(set) if built.shards_built == 0 => {
                format!("{name} is already stored ({})", format_size(set.size()))
            }
            Some(set) => format!("{work}; {name} is complete ({})", format_size(set.size())),
            None => format!("{work}; {name} still lacks {} of other parts", shards(built.shards_missing)),
        })
    })
}

pub fn fetch(session: &Session, wanted: &SetsOrAll) -> Result<()> {
    let sets = if wanted.all {
        listed(session.with_store(Store::list_mirrors)?)
    } else {
        given(session, &wanted.sets)?
    };
    if sets.is_empty() {
        session.console.note("the mirror holds no set");
    }
    for_each(session, &sets, "fetched", |store, set| {
        let fetched = store.fetch(set)?;
        Ok(match fetched.shards_fetched {
            0 => format!("{} is already stored", set.name()),
            count => format!("fetched {}: {}, {}", set.name(), shards(count), format_size(fetched.bytes)),
        })
    })
}

impl Push {
    pub fn run(&self, session: &Session) -> Result<()> {
        let sets = if self.sets.all { stored(session)? } else { given(session, &self.sets.sets)? };
        let mirror = self.mirror()?;
        let password = || rpassword::prompt_password("Password of the key: ").ok();
        let key = self.sign.as_ref().map(|path| SecretKey::read(path, password)).transpose()?;
        let options = if self.flat { PushOptions::new().flat() } else { PushOptions::new() };
        let options =
            self.host.into_iter().fold(key.iter().fold(options, PushOptions::sign), PushOptions::host);
        let unfit = RefCell::new(Vec::new());
        for_each(session, &sets, "pushed", |store, set| {
            let pushed = store.push_to(set, &mirror, &options)?;
            unfit.replace(pushed.too_large_for.iter().map(Host::to_string).collect());
            Ok(format!(
                "pushed {} to {mirror}: {} written, {} in all, {}",
                set.name(),
                shards(pushed.shards_written),
                format_size(pushed.manifest.compressed_size()),
                if pushed.signed { "signed" } else { "unsigned" }
            ))
        })?;
        if !unfit.borrow().is_empty() {
            let hosts = unfit.borrow().join(" and ");
            session.console.warn(format_args!(
                "{mirror} exceeds the limits of {hosts}; --host refuses the sets that do not fit"
            ));
        }
        Ok(())
    }

    fn mirror(&self) -> Result<Mirror> {
        match self.to.to_str().and_then(|text| Some((text, text.split_once("://")?.0.to_ascii_lowercase()))) {
            None => Ok(Mirror::folder(&self.to)),
            Some((text, scheme)) if scheme == "s3" || scheme == "file" => {
                text.parse().map_err(|error| usage!("--to: {error}"))
            }
            Some(_) => Err(usage!(
                "--to takes a folder or s3://BUCKET/PREFIX; for a web server, push to a folder and copy that"
            )),
        }
    }
}

/// Prints what `work` says of each set. One that fails does not keep the others from their turn.
fn for_each(
    session: &Session,
    sets: &[Item],
    done: &str,
    work: impl Fn(&Store, &Manifest) -> wavemoth_store::Result<String>,
) -> Result<()> {
    let mut left = Vec::new();
    for set in sets {
        let manifest = match set {
            Item::Given(manifest) => Ok(manifest.clone()),
            Item::Listed(name) => session.with_store(|store| Ok(store.resolve(name)))?,
        };
        let is_known = manifest.is_ok();
        match session.with_store(|store| Ok(manifest.and_then(|set| work(store, &set))))? {
            Ok(message) => session.console.done(message)?,
            // A wrong setting would fail them all alike.
            Err(error) if sets.len() == 1 || (is_known && matches!(error, Error::Invalid(_))) => {
                return Err(error.into());
            }
            Err(error) => {
                print_error(&error.to_string());
                left.push(set.name());
            }
        }
    }
    match left.len() {
        0 => Ok(()),
        count => Err(failed!("{count} of {} sets could not be {done}: {}", sets.len(), left.join(", "))),
    }
}
