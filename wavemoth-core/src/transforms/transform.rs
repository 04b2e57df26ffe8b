//! Which transform to run, as one value.

use std::fmt;
use std::str::FromStr;

use super::method::Analysis;
use super::sides::FieldShape;
use crate::error::{Error, Result};
use crate::kernels::fourier::Weights;

/// One of the linear maps between coefficients and values that a plan can [`apply`](crate::Plan::apply).
///
/// It displays and parses as the name of the plan's method, such as `adjoint_gradient`.
///
/// ```
/// use wavemoth_core::{Complex, Grid, Plan, Transform};
///
/// let plan = Plan::builder(Grid::healpix(4)?, 8).build()?;
/// let [takes, gives] = plan.shapes(Transform::GRADIENT)?;
/// assert_eq!((gives.components, gives.len), (2, 192));
///
/// let (mut alm, mut maps) = (vec![Complex::new(1.0, 0.0); takes.size()], vec![0.0_f32; gives.size()]);
/// plan.apply(Transform::GRADIENT, &alm[..], &mut maps[..])?;
/// // Minus the divergence has no monopole.
/// plan.apply(Transform::GRADIENT.adjoint(), &maps[..], &mut alm[..])?;
/// assert_eq!(alm[0].re, 0.0);
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Transform<'a> {
    pub(crate) kind: Kind,
    pub(crate) is_adjoint: bool,
    pub(crate) weights: Weights<'a>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Synthesis,
    WithoutCurl,
    Gradient,
    Analysis(Analysis),
}

const NAMES: [(&str, Kind); 4] = [
    ("synthesis", Kind::Synthesis),
    ("synthesis_without_curl", Kind::WithoutCurl),
    ("gradient", Kind::Gradient),
    ("analysis", Kind::Analysis(Analysis::iterations(0))),
];

const ADJOINT: &str = "adjoint_";

impl<'a> Transform<'a> {
    /// From coefficients to values: the sum of `a(l, m) Y(l, m)` over positive and negative m.
    pub const SYNTHESIS: Self = Self::of(Kind::Synthesis);

    /// From E alone to Q and U, as if B were zero. The plan must have a spin.
    pub const SYNTHESIS_WITHOUT_CURL: Self = Self::of(Kind::WithoutCurl);

    /// From a scalar's coefficients to `d/dtheta`, and `d/dphi` over `sin(theta)`. A plan on a grid must
    /// have spin 0, and one at points spin 1.
    pub const GRADIENT: Self = Self::of(Kind::Gradient);

    /// From a map to coefficients by the grid's quadrature: an analysis without iterations.
    pub const QUADRATURE: Self = Self::of(Kind::Analysis(Analysis::iterations(0)));

    const fn of(kind: Kind) -> Self {
        Self { kind, is_adjoint: false, weights: Weights::None }
    }

    /// From values to the coefficients whose synthesis is nearest. At points, the method must be least
    /// squares, and the weights none or [`Weights::Pixels`].
    pub const fn analysis(method: Analysis, weights: Weights<'a>) -> Self {
        Self { weights, ..Self::of(Kind::Analysis(method)) }
    }

    /// The exact transpose, for the inner product of coefficients in which each m > 0 counts twice.
    /// Least squares has none, and a plan refuses it.
    pub const fn adjoint(self) -> Self {
        Self { is_adjoint: !self.is_adjoint, ..self }
    }

    /// Whether it goes from coefficients to values, and not the other way.
    pub const fn gives_values(self) -> bool {
        matches!(self.kind, Kind::Analysis(_)) == self.is_adjoint
    }

    /// The shapes of the input and the output, where each component has this many coefficients and
    /// values. `gradient_spin` is the spin that such a plan needs for a gradient.
    pub(crate) fn shapes(
        self,
        spin: usize,
        gradient_spin: usize,
        [alm, values]: [usize; 2],
    ) -> Result<[FieldShape; 2]> {
        let needs = |spins| Err(Error::parameter("the plan's spin", spin, spins));
        let components = match self.kind {
            Kind::Analysis(Analysis { tolerance: Some(_), .. }) if self.is_adjoint => {
                return Err(Error::parameter(
                    "the analysis",
                    "least squares",
                    "by iterations to have an adjoint",
                ));
            }
            Kind::Synthesis | Kind::Analysis(_) => [1 + usize::from(spin > 0); 2],
            Kind::WithoutCurl if spin == 0 => return needs("1 or more for a field to have a curl"),
            Kind::Gradient if spin != gradient_spin => {
                return needs(
                    ["0 for the gradient of a scalar", "1 for a gradient at points"][gradient_spin],
                );
            }
            Kind::WithoutCurl | Kind::Gradient => [1, 2],
        };
        let alm = FieldShape { components: components[0], len: alm, is_complex: true };
        let values = FieldShape { components: components[1], len: values, is_complex: false };
        Ok(if self.gives_values() { [alm, values] } else { [values, alm] })
    }
}

impl fmt::Display for Transform<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_own =
            |(_, kind): &&(&str, Kind)| std::mem::discriminant(kind) == std::mem::discriminant(&self.kind);
        let (name, _) = NAMES.iter().find(is_own).expect("each kind has a name");
        write!(formatter, "{}{name}", if self.is_adjoint { ADJOINT } else { "" })
    }
}

/// It tells of weights, but does not list them.
impl fmt::Debug for Transform<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{self}")?;
        let Kind::Analysis(method) = self.kind else { return Ok(()) };
        write!(formatter, " by {method:?}{}", if self.weights.is_none() { "" } else { " with weights" })
    }
}

impl FromStr for Transform<'_> {
    type Err = Error;

    /// `analysis` is the one without iterations.
    fn from_str(name: &str) -> Result<Self> {
        let plain = name.strip_prefix(ADJOINT).unwrap_or(name);
        let Some(&(_, kind)) = NAMES.iter().find(|(own, _)| *own == plain) else {
            let names =
                format!("one of {}, or {ADJOINT} and one of them", NAMES.map(|(own, _)| own).join(", "));
            return Err(Error::parameter("the transform", format!("{name:?}"), names));
        };
        Ok(Self { is_adjoint: plain != name, ..Self::of(kind) })
    }
}
