//! The one way from a transform to an engine's two stages.

use super::gradient::Gradient;
use super::method::Convergence;
use super::quadrature::Quadrature;
use super::sides::{ArrayMut, ArrayRef, FieldShape, count_fields};
use super::transform::{Kind, Transform};
use crate::engine::run::{Batch, Communicator, Run};
use crate::engine::{Engine, Steps};
use crate::error::Result;
use crate::kernels::arrays::complex_source;
use crate::machine::memory::Buffer;

impl Engine {
    pub(crate) fn shapes(&self, transform: Transform) -> Result<[FieldShape; 2]> {
        transform.shapes(self.settings.spin, 0, [self.layout.len(), self.pixels])
    }

    pub(crate) fn apply(
        &self,
        link: Option<&dyn Communicator>,
        transform: Transform,
        input: ArrayRef,
        mut output: ArrayMut,
    ) -> Result<Vec<Convergence>> {
        let (shapes @ [takes, gives], interleaved) = (self.shapes(transform)?, self.settings.interleaved);
        let mut run = Run::new(self, link);
        let checked = transform.weights.check(&self.settings.grid, self.pixels);
        let fields = run.agree_on_fields(
            count_fields(shapes, input, &output).and_then(|fields| checked.map(|()| fields)),
        )?;
        if let (Kind::Analysis(method), false) = (transform.kind, transform.is_adjoint) {
            return run.analyse(method, transform.weights, fields, input.numbers, &mut output.numbers);
        }

        let (gradient, quadrature, mut iterated);
        let mut source = takes.arrays(input.numbers, fields, interleaved);
        let mut target = gives.arrays(output.numbers.target(), fields, interleaved);
        let steps: &dyn Steps = match transform.kind {
            Kind::Synthesis => &self.legendre,
            Kind::WithoutCurl => {
                // A spin's own recurrence then serves north and south with one sum: see `legendre::sweep`.
                if takes.is_complex {
                    source = source.without_curl()
                } else {
                    target = target.without_curl()
                }
                &self.legendre
            }
            Kind::Gradient => {
                gradient = run.agree(Gradient::new(self))?;
                &gradient
            }
            Kind::Analysis(method) => {
                if method.iterations > 0 && !self.has_exact_analysis(transform.weights) {
                    iterated = Buffer::default();
                    let alm = run.agree(iterated.get(fields * takes.size()))?;
                    run.transpose_iterations(method.iterations, transform.weights, fields, source, alm)?;
                    source = takes.arrays(complex_source(alm), fields, false);
                }
                quadrature = run.agree(Quadrature::new(self, transform.weights))?;
                &quadrature
            }
        };
        if transform.gives_values() {
            run.synthesise(
                steps,
                Batch { fields, coefficients: takes.components, maps: gives.components },
                source,
                target,
            )?;
            run.weigh_maps(transform.weights, target, fields)?;
        } else {
            run.project(
                steps,
                Batch { fields, coefficients: gives.components, maps: takes.components },
                source,
                target,
            )?;
        }
        Ok(Vec::new())
    }
}
