//! The pixel order and the resolution, in whichever cards state them.

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_FILE_NSIDE;
use crate::base::remark::Remark;
use crate::disk::source::Source;
use crate::formats::fits::{Fits, Header};
use crate::map::{Ordering, check_nside, nside_of};

/// Cards with the name of the order. The first is the standard one, as in the other lists.
const ORDERING_KEYS: [&str; 10] = [
    "ORDERING", "ORDER", "HPXORDER", "SCHEME", "HPXSCHEM", "HPSCHEME", "HPX_ORD", "PIXORDER", "PIX_ORD",
    "HPORDER",
];
/// Cards that are true in NESTED order.
const NESTED_KEYS: [&str; 9] =
    ["HPXNEST", "NEST", "NESTED", "HPX_NEST", "HPNEST", "HP_NEST", "ISNEST", "IS_NEST", "ISNESTED"];
const RING_KEYS: [&str; 2] = ["RING", "HPXRING"];
const NSIDE_KEYS: [&str; 7] = ["NSIDE", "HPXNSIDE", "HPX_NSIDE", "HPNSIDE", "HP_NSIDE", "N_SIDE", "HPX_NSID"];
/// Cards with the logarithm of nside.
const LEVEL_KEYS: [&str; 5] = ["ORDER", "HPXORDER", "HPX_ORD", "HPORDER", "HPXLEVEL"];

/// The header of a map's unit, and behind it the primary one.
#[derive(Clone, Copy)]
pub(crate) struct SkyCards<'a> {
    own: &'a Header,
    primary: &'a Header,
}

impl<'a> SkyCards<'a> {
    pub fn new(fits: &'a Fits, own: &'a Header) -> Self {
        Self { own, primary: &fits.primary }
    }

    /// The header that decides on `key`.
    fn holder(self, key: &str) -> &'a Header {
        if self.own.text(key).is_some() { self.own } else { self.primary }
    }

    pub fn word(self, key: &str) -> Option<String> {
        self.holder(key).word(key)
    }

    /// Each card that states an order, the one that counts first.
    pub fn orderings(self) -> Vec<(&'static str, Ordering)> {
        let named = |key| match self.word(key)?.as_str() {
            "RING" => Some(Ordering::Ring),
            "NESTED" | "NEST" => Some(Ordering::Nested),
            _ => None,
        };
        let flagged = |key, truth| {
            let is_nested = self.holder(key).truth(key)? == truth;
            Some(if is_nested { Ordering::Nested } else { Ordering::Ring })
        };
        (ORDERING_KEYS.iter().map(|&key| (key, named(key))))
            .chain(NESTED_KEYS.iter().map(|&key| (key, flagged(key, true).or(named(key)))))
            .chain(RING_KEYS.iter().map(|&key| (key, flagged(key, false))))
            .filter_map(|(key, ordering)| Some((key, ordering?)))
            .collect()
    }

    /// Each card that states a resolution, with its nside, the one that counts first.
    pub fn nsides(self) -> Vec<(&'static str, u64)> {
        let count = |key| self.holder(key).count(key).ok().flatten();
        let level =
            |key| count(key).filter(|&level| level <= MAX_FILE_NSIDE.ilog2().into()).map(|level| 1 << level);
        (NSIDE_KEYS.iter().map(|&key| (key, count(key))))
            .chain(LEVEL_KEYS.iter().map(|&key| (key, level(key))))
            .filter_map(|(key, nside)| Some((key, nside?)))
            .collect()
    }

    pub(super) fn ordering(self, remarks: &mut Vec<Remark>) -> Fallible<Option<Ordering>> {
        let stated = self.orderings();
        if let Some(word) =
            self.word("ORDERING").filter(|_| stated.first().is_none_or(|(key, _)| *key != "ORDERING"))
        {
            return Err(fault!(Malformed, "ORDERING = '{word}' is not a pixel order")
                .remedy("set it to RING or NESTED"));
        }
        let Some(&(key, ordering)) = stated.first() else { return Ok(None) };
        if let Some((other, own)) = stated.iter().find(|(_, other)| *other != ordering) {
            remarks
                .push(Remark::Assumed(format!("{ordering} order, as {key} says, though {other} says {own}")));
        }
        Ok(Some(ordering))
    }

    /// The resolution. `whole_sky` is the number of values, if that can tell it.
    pub(super) fn nside(
        self,
        ordering: Option<Ordering>,
        whole_sky: Option<u64>,
        remarks: &mut Vec<Remark>,
    ) -> Fallible<usize> {
        let (stated, by_length) = (self.nsides(), whole_sky.and_then(nside_of));
        let nside = match (self.holder("NSIDE").count("NSIDE")?, by_length, stated.first()) {
            (Some(nside), ..) => nside,
            // The other cards have other uses too, such as the size of the tiles of a survey.
            (None, Some(nside), _) if stated.iter().any(|&(_, own)| own == nside) => nside,
            (None, Some(nside), Some((key, own))) => {
                remarks.push(Remark::Assumed(format!(
                    "nside {nside}, as the length says, though {key} says {own}"
                )));
                nside
            }
            (None, Some(nside), None) => {
                remarks.push(Remark::InferredNside(nside as usize));
                nside
            }
            (None, None, Some(&(_, nside))) => nside,
            (None, None, None) => {
                return Err(fault!(
                    Malformed,
                    "the header has no NSIDE, and none follows from the number of values"
                )
                .remedy("add NSIDE to the header"));
            }
        };
        if let Some((other, own)) = stated.iter().find(|&&(_, own)| own != nside && by_length != Some(nside))
        {
            let key = stated[0].0;
            remarks.push(Remark::Assumed(format!("nside {nside}, as {key} says, though {other} says {own}")));
        }
        check_nside(nside, ordering.unwrap_or_default(), MAX_FILE_NSIDE)
    }
}

/// The nside of each energy band of a gamma-ray map, by the table of its bands if it has one.
/// Where that gives none, it is `usual`.
pub(super) fn band_nsides(
    source: &Source,
    fits: &Fits,
    map: &Header,
    ordering: Option<Ordering>,
    usual: usize,
) -> Fallible<Vec<usize>> {
    let names = map
        .word("BANDSHDU")
        .map_or_else(|| ["BANDS", "EBOUNDS", "ENERGIES"].map(Into::into).into(), |name| vec![name]);
    let is_named = |header: &Header| header.word("EXTNAME").is_some_and(|name| names.contains(&name));
    let Some(bands) = fits.tables.iter().find(|table| is_named(&table.header) && table.rows() <= MOST_BANDS)
    else {
        return Ok(Vec::new());
    };
    let Some(column) = bands.column("NSIDE").filter(|column| column.is_numeric() && column.repeat == 1)
    else {
        return Ok(vec![usual; bands.rows() as usize]);
    };
    let checked = |nside: f64| check_nside(nside as u64, ordering.unwrap_or_default(), MAX_FILE_NSIDE);
    bands.read_column(source, column)?.into_iter().map(checked).collect()
}

/// Bands are numbered in 16 bits.
pub(super) const MOST_BANDS: u64 = 1 << 16;
