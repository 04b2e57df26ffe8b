//! One shard, as manifests and receipts describe it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::support::checksum::Checksum;

/// Far above any real shard, and low enough that sums cannot overflow.
const MAX_SHARD_SIZE: u64 = 1 << 40;

/// What a manifest says of one shard.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShardEntry {
    /// The first and the last order.
    pub(crate) orders: (u32, u32),
    pub(crate) cost: u64,
    pub(crate) size: u64,
    pub(crate) sha256: Checksum,
    pub(crate) compressed_size: u64,
    pub(crate) compressed_sha256: Checksum,
    pub(crate) squared_error: f64,
    pub(crate) squared_norm: f64,
}

impl ShardEntry {
    /// The orders m that it holds.
    pub fn orders(&self) -> Range<usize> {
        self.orders.0 as usize..self.orders.1 as usize + 1
    }

    /// Multiply-adds per transform.
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// Bytes in a store.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The SHA-256 of those bytes, in hexadecimal.
    pub fn sha256(&self) -> &str {
        self.sha256.as_str()
    }

    /// Bytes on a mirror.
    pub fn compressed_size(&self) -> u64 {
        self.compressed_size
    }

    /// The SHA-256 of those bytes, in hexadecimal.
    pub fn compressed_sha256(&self) -> &str {
        self.compressed_sha256.as_str()
    }

    pub(crate) fn is_plausible(&self) -> bool {
        [self.size, self.compressed_size].iter().all(|size| (1..=MAX_SHARD_SIZE).contains(size))
            && [self.squared_error, self.squared_norm].iter().all(|sum| (0.0..1e100).contains(sum))
    }
}
