//! Where the pixels lie: rings of equal latitude, each with evenly spaced pixels.

mod gauss_legendre;
mod healpix;
mod pairs;
mod pixel_weights;
mod quadrature;
mod spacing;
mod stored_roots;

use std::f64::consts::{PI, TAU};
use std::fmt;
use std::sync::{Arc, OnceLock};

pub(crate) use healpix::nested_indices;
pub use healpix::{healpix_pixel, nested_to_ring, ring_to_nested};
pub(crate) use pairs::Pair;
pub use pixel_weights::PixelWeights;
pub(crate) use pixel_weights::{Circle, check_table};
pub(crate) use spacing::{End, Spacing};

use crate::error::{Error, Result, check_range};
use crate::geometry::limits::MAX_NSIDE;
use crate::machine::precise::Double;

const MAX_RINGS: usize = 1 << 20;
const MAX_RING_PIXELS: usize = 1 << 24;

/// One ring of pixels. Angles are in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ring {
    colatitude: f64,
    pixel_count: usize,
    first_longitude: f64,
    weight: Option<f64>,
}

impl Ring {
    /// A ring whose pixel `j` lies at longitude `first_longitude + 2 pi j / pixel_count`.
    pub fn new(colatitude: f64, pixel_count: usize, first_longitude: f64) -> Self {
        Self { colatitude, pixel_count, first_longitude, weight: None }
    }

    /// Sets the quadrature weight of each pixel, in steradians. Only analysis uses it.
    #[must_use]
    pub fn with_weight(self, weight: f64) -> Self {
        Self { weight: Some(weight), ..self }
    }

    /// The angle from the north pole.
    pub fn colatitude(&self) -> f64 {
        self.colatitude
    }

    /// The number of pixels.
    pub fn pixel_count(&self) -> usize {
        self.pixel_count
    }

    /// The longitude of the first pixel.
    pub fn first_longitude(&self) -> f64 {
        self.first_longitude
    }

    /// The quadrature weight of each pixel, if one was set.
    pub fn weight(&self) -> Option<f64> {
        self.weight
    }

    fn check(&self, number: usize) -> Result<()> {
        let name = |what| format!("the {what} of ring {number}");
        check_range(name("colatitude in radians"), self.colatitude, 0.0, PI)?;
        check_range(name("pixel count"), self.pixel_count, 1, MAX_RING_PIXELS)?;
        check_range(name("first longitude in radians"), self.first_longitude, -1e3, 1e3)?;
        match self.weight {
            Some(weight) if !(weight.is_finite() && weight >= 0.0) => {
                Err(Error::parameter(name("weight"), weight, "finite and not negative"))
            }
            _ => Ok(()),
        }
    }
}

/// The family that a [`Grid`] belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GridKind {
    /// HEALPix (Górski et al. 2005).
    Healpix {
        /// The resolution: the grid has `12 nside^2` pixels.
        nside: usize,
    },
    /// Rings at the roots of a Legendre polynomial.
    GaussLegendre,
    /// Evenly spaced rings, the first and last on the poles.
    ClenshawCurtis,
    /// Evenly spaced rings, half a step from the poles (Fejér's first rule).
    Fejer,
    /// A list of rings.
    Rings,
    /// Evenly spaced rings, from half a step off the north pole to the south pole (McEwen and Wiaux 2011).
    McEwenWiaux,
    /// Evenly spaced rings, from the north pole to a step off the south pole (Driscoll and Healy 1994).
    DriscollHealy,
}

/// The pixels of a map. A map holds its rings one after another, in the grid's order.
///
/// Clones share their data.
///
/// ```
/// let grid = wavemoth_core::Grid::healpix(16)?;
/// assert_eq!((grid.rings().len(), grid.pixel_count()), (63, 3072));
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Grid(Arc<Geometry>);

struct Geometry {
    kind: GridKind,
    rings: Vec<Ring>,
    pairs: Vec<Pair>,
    /// The first pixel of each ring, and then the pixel count.
    starts: Vec<usize>,
    weights: Vec<f64>,
    /// The pairs as stored sets know them, and their hash.
    stored: OnceLock<(Vec<Pair>, u128)>,
}

impl Grid {
    /// The HEALPix grid of `12 nside^2` pixels. `nside` need not be a power of two.
    pub fn healpix(nside: usize) -> Result<Self> {
        check_range("nside", nside, 1, MAX_NSIDE)?;
        let (rings, pairs) = healpix::geometry(nside);
        Ok(Self::new(GridKind::Healpix { nside }, rings, pairs))
    }

    /// Analysis on it is exact with `lmax + 1` rings of `2 mmax + 1` pixels, or more.
    pub fn gauss_legendre(rings: usize, pixels_per_ring: usize) -> Result<Self> {
        Self::rectangular(GridKind::GaussLegendre, rings, pixels_per_ring, gauss_legendre::nodes)
    }

    /// Analysis on it is exact with `lmax + 2` rings of `2 mmax + 1` pixels, or more.
    pub fn clenshaw_curtis(rings: usize, pixels_per_ring: usize) -> Result<Self> {
        check_range("the number of rings", rings, 2, MAX_RINGS)?;
        Self::rectangular(GridKind::ClenshawCurtis, rings, pixels_per_ring, |count| {
            Ok(quadrature::clenshaw_curtis(count))
        })
    }

    /// Analysis on it is exact with `lmax + 1` rings of `2 mmax + 1` pixels, or more.
    pub fn fejer(rings: usize, pixels_per_ring: usize) -> Result<Self> {
        Self::rectangular(GridKind::Fejer, rings, pixels_per_ring, |count| Ok(quadrature::fejer(count)))
    }

    /// Analysis on it is exact with `lmax + 1` rings of `2 mmax + 1` pixels, or more. No two rings
    /// mirror each other, so a transform costs as much as on twice as many that do.
    pub fn mcewen_wiaux(rings: usize, pixels_per_ring: usize) -> Result<Self> {
        check_range("the number of rings", rings, 1, MAX_RINGS)?;
        Self::lopsided(GridKind::McEwenWiaux, quadrature::mcewen_wiaux(rings), pixels_per_ring)
    }

    /// Analysis on it is exact with `lmax + 2` rings of `2 mmax + 1` pixels, or more; `2 lmax + 2` are
    /// customary. It gives the ring on the pole no weight.
    pub fn driscoll_healy(rings: usize, pixels_per_ring: usize) -> Result<Self> {
        check_range("the number of rings", rings, 2, MAX_RINGS)?;
        Self::lopsided(GridKind::DriscollHealy, quadrature::driscoll_healy(rings), pixels_per_ring)
    }

    /// A copy of the grid with the first pixel of every ring at this longitude. HEALPix is refused.
    pub fn with_first_longitude(&self, first_longitude: f64) -> Result<Self> {
        if let GridKind::Healpix { .. } = self.kind() {
            return Err(Error::parameter("the grid", "HEALPix", "another for its longitudes to be set"));
        }
        let rings: Vec<Ring> = self.rings().iter().map(|&ring| Ring { first_longitude, ..ring }).collect();
        rings[0].check(1)?;
        Ok(Self::new(self.kind(), rings, self.pairs().into()))
    }

    /// Any rings, in any order.
    ///
    /// Two rings that mirror each other in the equator, to within the rounding of their
    /// colatitudes (7e-16), count as exact mirrors and cost as one. A ring without a weight gets
    /// the area that is nearer to it than to its neighbours.
    pub fn from_rings(rings: Vec<Ring>) -> Result<Self> {
        check_range("the number of rings", rings.len(), 1, MAX_RINGS)?;
        for (index, ring) in rings.iter().enumerate() {
            ring.check(index + 1)?;
        }
        let pairs = pairs::match_mirrors(&rings);
        Ok(Self::new(GridKind::Rings, rings, pairs))
    }

    fn rectangular(
        kind: GridKind,
        ring_count: usize,
        pixel_count: usize,
        rule: fn(usize) -> Result<Vec<quadrature::Node>>,
    ) -> Result<Self> {
        check_range("the number of rings", ring_count, 1, MAX_RINGS)?;
        check_range("the number of pixels per ring", pixel_count, 1, MAX_RING_PIXELS)?;
        let (rings, pairs) = pairs::mirror_north(
            ring_count,
            rule(ring_count)?.into_iter().map(|node| {
                let ring =
                    Ring::new(0.0, pixel_count, 0.0).with_weight(node.weight * TAU / pixel_count as f64);
                (ring, node.cos, node.sin)
            }),
        );
        Ok(Self::new(kind, rings, pairs))
    }

    /// Its pairs are those of a list of its rings, so that stores can describe its operators as such.
    fn lopsided(kind: GridKind, weights: Vec<f64>, pixel_count: usize) -> Result<Self> {
        check_range("the number of pixels per ring", pixel_count, 1, MAX_RING_PIXELS)?;
        let spacing = Spacing::of(kind, weights.len()).expect("its rings are evenly spaced");
        let ring = |(index, weight): (usize, f64)| {
            let colatitude = (Double::PI * Double::ratio(spacing.position(index), spacing.steps)).hi;
            Ring::new(colatitude, pixel_count, 0.0).with_weight(weight * TAU / pixel_count as f64)
        };
        let rings: Vec<Ring> = weights.into_iter().enumerate().map(ring).collect();
        let pairs = pairs::match_mirrors(&rings);
        Ok(Self::new(kind, rings, pairs))
    }

    fn new(kind: GridKind, rings: Vec<Ring>, pairs: Vec<Pair>) -> Self {
        let mut starts = vec![0];
        for ring in &rings {
            starts.push(starts[starts.len() - 1] + ring.pixel_count);
        }
        let weights = quadrature::pixel_weights(&rings);
        Self(Arc::new(Geometry { kind, rings, pairs, starts, weights, stored: OnceLock::new() }))
    }

    /// The grid's family.
    pub fn kind(&self) -> GridKind {
        self.0.kind
    }

    /// The rings, in the order in which a map holds them.
    pub fn rings(&self) -> &[Ring] {
        &self.0.rings
    }

    /// The length of a map.
    pub fn pixel_count(&self) -> usize {
        self.0.starts[self.0.rings.len()]
    }

    /// A hash of the latitudes. Grids with equal fingerprints can use the same operators.
    pub fn fingerprint(&self) -> u128 {
        self.stored().1
    }

    /// Whether the fingerprints are equal. Most grids tell without them, which saves time.
    pub(crate) fn has_latitudes_of(&self, other: &Self) -> bool {
        let is_near = |(own, other): (&Pair, &Pair)| (own.sin.hi - other.sin.hi).abs() < 1e-15;
        let are_gaussian = [self, other].iter().all(|grid| grid.kind() == GridKind::GaussLegendre);
        self.pairs().len() == other.pairs().len()
            && self.pairs().iter().zip(other.pairs()).all(is_near)
            && (are_gaussian || self.fingerprint() == other.fingerprint())
    }

    /// The pairs that operators are built on. They differ from the plans' by rounding at most.
    pub(crate) fn stored_pairs(&self) -> &[Pair] {
        &self.stored().0
    }

    fn stored(&self) -> &(Vec<Pair>, u128) {
        // Not `get_or_init`, which a fork could leave waiting for ever. Threads that race make the same.
        if self.0.stored.get().is_none() {
            let mut pairs = self.pairs().to_vec();
            if self.kind() == GridKind::GaussLegendre {
                for (pair, cos) in pairs.iter_mut().zip(stored_roots::roots(self.rings().len())) {
                    (pair.cos, pair.sin) = (cos, (Double::ONE - cos * cos).sqrt());
                }
            }
            let fingerprint = pairs::fingerprint(&pairs);
            let _ = self.0.stored.set((pairs, fingerprint));
        }
        self.0.stored.get().expect("it was just set")
    }

    /// Whether the rings lie so closely, and have so many pixels, that least squares is well-posed.
    pub(crate) fn resolves(&self, lmax: usize, mmax: usize) -> bool {
        if let GridKind::Healpix { nside } = self.kind() {
            return 2 * lmax <= 5 * nside;
        }
        let orders = |ring: &Ring| mmax.min((lmax as f64 * ring.colatitude.sin()).ceil() as usize);
        let full = self.rings().iter().filter(|ring| ring.pixel_count > 2 * orders(ring));
        let mut angles: Vec<f64> = full.map(|ring| ring.colatitude).chain([0.0, PI]).collect();
        angles.sort_by(f64::total_cmp);
        angles.windows(2).all(|ends| (ends[1] - ends[0]) * lmax as f64 <= PI)
    }

    /// Whether a weighted sum over pixels recovers coefficients up to these limits exactly.
    pub fn has_exact_quadrature(&self, lmax: usize, mmax: usize) -> bool {
        let rings = self.rings();
        let exact_lmax = match self.kind() {
            GridKind::GaussLegendre => rings.len() - 1,
            GridKind::ClenshawCurtis | GridKind::Fejer | GridKind::McEwenWiaux => (rings.len() - 1) / 2,
            GridKind::DriscollHealy => (rings.len() - 2) / 2,
            GridKind::Healpix { .. } | GridKind::Rings => return false,
        };
        lmax <= exact_lmax && mmax <= (rings[0].pixel_count - 1) / 2
    }

    /// Whether an analysis up to these limits is exact, without iterations. On evenly spaced rings that
    /// takes half as many as an exact quadrature does.
    pub fn has_exact_analysis(&self, lmax: usize, mmax: usize) -> bool {
        let is_sampled = self.spacing().is_some_and(|spacing| lmax <= spacing.largest_degree());
        self.has_exact_quadrature(if is_sampled { 0 } else { lmax }, mmax)
    }

    pub(crate) fn spacing(&self) -> Option<Spacing> {
        Spacing::of(self.kind(), self.rings().len())
    }

    /// The north/south pairs of rings, from the poles to the equator.
    pub(crate) fn pairs(&self) -> &[Pair] {
        &self.0.pairs
    }

    pub(crate) fn ring_start(&self, ring: usize) -> usize {
        self.0.starts[ring]
    }

    pub(crate) fn pixel_weight(&self, ring: usize) -> f64 {
        self.0.weights[ring]
    }

    /// A ring's first longitude in full turns, precise enough to be multiplied by any order.
    pub(crate) fn first_turn(&self, ring: usize) -> Double {
        let ring = &self.0.rings[ring];
        match self.kind() {
            GridKind::Healpix { .. } if ring.first_longitude != 0.0 => {
                Double::ratio(0.5, ring.pixel_count as f64)
            }
            _ => Double::from(ring.first_longitude) / Double::PI.scaled(2.0),
        }
    }
}

impl PartialEq for Grid {
    fn eq(&self, other: &Self) -> bool {
        self.kind() == other.kind() && self.rings() == other.rings()
    }
}

impl fmt::Debug for Grid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "Grid({:?}, {} rings, {} pixels)",
            self.kind(),
            self.rings().len(),
            self.pixel_count()
        )
    }
}
