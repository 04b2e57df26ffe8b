//! What a caller asks of an analysis, and learns about it.

/// How [`Plan::analysis`](crate::Plan::analysis) works. The default is three iterations.
///
/// Where [`Grid::has_exact_analysis`](crate::Grid::has_exact_analysis), none is made.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Analysis {
    pub(crate) iterations: usize,
    /// Of least squares.
    pub(crate) tolerance: Option<f64>,
    pub(crate) measure_residual: bool,
    pub(crate) drop_unseen: bool,
}

impl Analysis {
    /// The quadrature and this many Jacobi iterations, as healpy's `iter`.
    pub const fn iterations(count: usize) -> Self {
        Self { iterations: count, tolerance: None, measure_residual: true, drop_unseen: false }
    }

    /// Weighted least squares, until the gradient is `tolerance` times its first size, or for 100
    /// iterations.
    pub fn least_squares(tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..Self::iterations(100) }
    }

    /// Changes the number of iterations, which for least squares is a limit.
    pub fn max_iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    /// Whether to measure the final residual, at the cost of one more synthesis. Default: yes.
    pub fn measure_residual(self, measure_residual: bool) -> Self {
        Self { measure_residual, ..self }
    }

    /// Whether pixels within a relative 1e-5 of -1.6375e30, which is HEALPix's `UNSEEN`, count as zero.
    /// That takes no copy of the map and no pass of its own. Default: no.
    pub fn unseen_as_zero(self, drop_unseen: bool) -> Self {
        Self { drop_unseen, ..self }
    }
}

impl Default for Analysis {
    fn default() -> Self {
        Self::iterations(3)
    }
}

/// How an analysis ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The quadrature is exact, or least squares reached its tolerance.
    Converged,
    /// The iterations that were asked for ran, with no sign of trouble.
    Completed,
    /// Iterations gain little any more, or least squares ran out of them. On HEALPix that happens
    /// as lmax nears 3 nside.
    Stalled,
    /// Iterations make the residual worse, or the map is not finite. On HEALPix that happens
    /// above lmax = 3 nside.
    Diverged,
}

/// The report on the analysis of one field.
#[derive(Clone, Debug, PartialEq)]
pub struct Convergence {
    pub(crate) outcome: Outcome,
    pub(crate) iterations: usize,
    pub(crate) residual: Option<f64>,
    pub(crate) is_ill_posed: bool,
}

impl Convergence {
    /// How it ended.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// The iterations made.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The weighted L2 norm of the map less the synthesis of the result, over that of the map, if
    /// it was measured. It includes what the map holds above lmax, which no iteration removes.
    pub fn residual(&self) -> Option<f64> {
        self.residual
    }

    /// Whether the pixels do not fix the coefficients well. Then only a lower lmax helps.
    ///
    /// After least squares, it says that there are fewer values than unknowns, or that the map holds
    /// noise or higher degrees, which the solution magnifies over ten times in some modes. After Jacobi
    /// iterations that stalled or diverged, it says that least squares would run that risk.
    pub fn is_ill_posed(&self) -> bool {
        self.is_ill_posed
    }
}
