//! Which shards of a recipe this version of the compressor has finished, here or in another process.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::time::SystemTime;

use wavemoth_core::COMPRESSOR_VERSION;

use super::layout::Receipt;
use super::store::Store;
use crate::error::{Error, Result};
use crate::sets::manifest::{Manifest, overlaps};
use crate::sets::shard_entry::ShardEntry;
use crate::support::files::modified;
use crate::support::job::locked;

pub(crate) struct Ledger<'a> {
    store: &'a Store,
    set: &'a Manifest,
    pub orders: Vec<Range<usize>>,
    /// The stored manifests, and the time that the writable store's had when they were read.
    manifests: Mutex<Option<(Option<SystemTime>, Vec<Manifest>)>>,
}

impl<'a> Ledger<'a> {
    pub fn new(store: &'a Store, set: &'a Manifest) -> Self {
        Self { store, set, orders: set.shard_orders(), manifests: Mutex::default() }
    }

    /// The entry of a shard whose file is present.
    pub fn finished(&self, index: usize) -> Option<ShardEntry> {
        let name = self.set.name();
        let usable = |entry: &ShardEntry| {
            entry.orders() == self.orders[index] && self.store.locate(name, entry).is_some()
        };
        if self.set.is_exact() {
            return Some(self.set.shards()[index].clone()).filter(usable);
        }
        // Receipts first: they are removed only after the manifest has appeared.
        let receipts =
            self.store.layouts_of(name).map(|layout| layout.receipt(name, COMPRESSOR_VERSION, index));
        if let Some(entry) = receipts.filter_map(|path| Receipt::read(&path)).find(usable) {
            return Some(entry);
        }
        let time = modified(&self.store.own(name).manifest(name));
        let mut cache = locked(&self.manifests);
        cache.take_if(|(read_at, _)| *read_at != time);
        let (_, manifests) = cache.get_or_insert_with(|| (time, self.store.manifests_named(name).collect()));
        let ours = manifests.iter().filter(|manifest| manifest.compressor() == Some(COMPRESSOR_VERSION));
        ours.filter_map(|manifest| manifest.shards().get(index).cloned()).find(usable)
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.orders.len()).collect()
    }

    pub fn missing(&self, among: &[usize]) -> Vec<usize> {
        among.iter().copied().filter(|&index| self.finished(index).is_none()).collect()
    }

    /// The entries of these shards, if all are present.
    pub fn entries(&self, indices: &[usize]) -> Option<Vec<ShardEntry>> {
        indices.iter().map(|&index| self.finished(index)).collect()
    }

    /// The finished shards of each compressor's unfinished builds and fetches, by rising order.
    fn of_any_compressor(&self) -> Vec<Vec<ShardEntry>> {
        let name = self.set.name();
        let mut found = BTreeMap::<String, BTreeMap<usize, ShardEntry>>::new();
        let receipts = self.store.layouts_of(name).flat_map(|layout| layout.receipts().unwrap_or_default());
        for Receipt { compressor, path, .. } in receipts.filter(|receipt| receipt.set == name) {
            if let Some(entry) = Receipt::read(&path).filter(|entry| self.store.locate(name, entry).is_some())
            {
                found.entry(compressor).or_default().insert(entry.orders().start, entry);
            }
        }
        found.into_values().map(|entries| entries.into_values().collect()).collect()
    }

    pub fn is_begun(&self) -> bool {
        !self.of_any_compressor().is_empty()
            || self.all().into_iter().any(|index| self.finished(index).is_some())
    }

    /// Finished shards of one compressor that hold all these orders. It may have divided them otherwise.
    pub fn covering(&self, orders: &[Range<usize>]) -> Option<Vec<ShardEntry>> {
        self.of_any_compressor().into_iter().find_map(|mut entries| {
            entries.retain(|entry| overlaps(&entry.orders(), orders));
            let is_held = |order| entries.iter().any(|entry| entry.orders().contains(&order));
            orders.iter().cloned().flatten().all(is_held).then_some(entries)
        })
    }

    /// Writes the manifest if every shard is present, and returns it.
    pub fn commit_if_complete(&self) -> Result<Option<Manifest>> {
        let Some(entries) = self.entries(&self.all()) else { return Ok(None) };
        let manifest = match self.set.is_exact() {
            true => self.set.clone(),
            false => self.set.built(entries),
        };
        // A stored manifest of the same shards stays as it is, with its signature.
        let same = self.store.manifests_named(manifest.name()).find(|stored| stored.has_shards_of(&manifest));
        let manifest = same.filter(|_| manifest.signature().is_none()).unwrap_or(manifest);
        self.store.own(manifest.name()).commit(&manifest)?;
        Ok(Some(manifest))
    }

    /// Refuses to put other shards under the name of a pinned set.
    pub fn check_not_displacing(&self) -> Result<()> {
        let (own, name) = (self.store.own(self.set.name()), self.set.name());
        let differs = |stored: Manifest| match self.set.is_exact() {
            true => !stored.has_shards_of(self.set),
            false => stored.compressor() != Some(COMPRESSOR_VERSION),
        };
        if own.pin(name).exists() && own.read_manifest(name).is_ok_and(differs) {
            return Err(Error::Pinned { name: name.into() });
        }
        Ok(())
    }
}
