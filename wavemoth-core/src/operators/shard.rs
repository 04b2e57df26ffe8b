//! An open shard. Each blob is checked and parsed when it is first used.

use std::fs::File;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::shard_format::{Entry, Frame};
use crate::error::{Error, Result};
use crate::kernels::butterfly::Node;
use crate::machine::memory::Mapping;
use crate::machine::simd::Block;
use crate::operators::recipe::Recipe;

/// One file of an operator set: the operators of consecutive bands.
pub struct Shard {
    path: PathBuf,
    bytes: Mapping,
    frame: Frame,
    trees: Vec<OnceLock<Node>>,
}

impl Shard {
    /// Maps a file, to be used in place, and checks its header and index.
    ///
    /// The file may be replaced or removed while it is open, but must not be written to.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::new(path, File::open(path).and_then(|file| Mapping::in_place(&file)))
    }

    /// As [`Self::open`], but copies the file into memory. That suits network file systems on which
    /// mapping is slow, and lets a plan bind the pages to a NUMA node whoever else uses the file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::new(
            path,
            File::open(path).and_then(|file| Mapping::copied(&file, file.metadata()?.len() as usize)),
        )
    }

    /// As [`Self::open`], for the content of the file at `path` that is in memory already, such as
    /// memory that processes share. It must begin on a boundary of 64 bytes.
    #[doc(hidden)]
    pub fn from_memory(
        path: impl AsRef<Path>,
        bytes: impl AsRef<[u8]> + Send + Sync + UnwindSafe + RefUnwindSafe + 'static,
    ) -> Result<Self> {
        let bytes = Mapping::Brought(Box::new(bytes));
        if !bytes.as_ptr().addr().is_multiple_of(size_of::<Block>()) {
            let address = format!("{:p}", bytes.as_ptr());
            return Err(Error::parameter("the address of a shard", address, "a multiple of 64"));
        }
        Self::new(path.as_ref(), Ok(bytes))
    }

    pub(super) fn new(path: &Path, bytes: std::io::Result<Mapping>) -> Result<Self> {
        let path = path.to_owned();
        let bytes = bytes.map_err(|cause| Error::Unreadable { path: path.clone(), cause })?;
        let frame =
            Frame::parse(&bytes).map_err(|cause| Error::DamagedShard { path: path.clone(), cause })?;
        let trees = frame.entries.iter().map(|_| OnceLock::new()).collect();
        Ok(Self { path, bytes, frame, trees })
    }

    /// The bands that it holds.
    pub(crate) fn bands(&self) -> Range<usize> {
        self.frame.first_band..self.frame.first_band + self.frame.entries.len()
    }

    /// Checks the checksum of every blob.
    pub fn verify(&self) -> Result<()> {
        self.bands().zip(&self.frame.entries).try_for_each(|(band, entry)| self.check(band, entry))
    }

    pub(crate) fn is_private(&self) -> bool {
        self.bytes.is_private()
    }

    /// The unchecked bytes of one or more of its bands.
    pub(crate) fn blobs(&self, bands: Range<usize>) -> &[u8] {
        let bytes = |band: usize| &self.frame.entries[band - self.frame.first_band].bytes;
        &self.bytes[bytes(bands.start).start..bytes(bands.end - 1).end]
    }

    pub(super) fn check_recipe(&self, recipe: &Recipe) -> Result<()> {
        if self.frame.belongs_to(recipe) && self.bands().end <= recipe.band_count() {
            return Ok(());
        }
        Err(self.damaged("it belongs to another operator set".into()))
    }

    fn damaged(&self, cause: String) -> Error {
        Error::DamagedShard { path: self.path.clone(), cause }
    }

    fn check(&self, band: usize, entry: &Entry) -> Result<()> {
        if !self.bytes.populate(entry.bytes.clone()) {
            return Err(self.damaged(format!("band {band} can no longer be read")));
        }
        if !entry.matches(&self.bytes) {
            return Err(self.damaged(format!("band {band} fails its checksum")));
        }
        Ok(())
    }

    /// The tree and the blob of one of the shard's bands.
    pub(super) fn band(&self, recipe: &Recipe, band: usize) -> Result<(&Node, &[Block])> {
        let (entry, tree) =
            (&self.frame.entries[band - self.frame.first_band], &self.trees[band - self.frame.first_band]);
        let blob = bytemuck::cast_slice(&self.bytes[entry.bytes.clone()]);
        if let Some(root) = tree.get() {
            return Ok((root, blob));
        }
        self.check(band, entry)?;
        let root = Node::parse(blob, recipe.extent(band));
        let root = root.ok_or_else(|| self.damaged(format!("the structure of band {band} is invalid")))?;
        Ok((tree.get_or_init(|| root), blob))
    }
}

impl std::fmt::Debug for Shard {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Shard({}, bands {:?})", self.path.display(), self.bands())
    }
}
