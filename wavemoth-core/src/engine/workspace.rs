//! The working memory of one call, which is kept for the next.

use super::legendre_stage::LegendreScratch;
use crate::error::Result;
use crate::kernels::fourier::FourierScratch;
use crate::kernels::ring_modes::Row;
use crate::machine::memory::Buffer;

#[derive(Default)]
pub(crate) struct Workspace {
    pub by_order: Buffer<Row>,
    /// A single rank uses `by_order` for both stages.
    pub by_pair: Buffer<Row>,
    pub message: Buffer<Row>,
    pub legendre: Vec<LegendreScratch>,
    fourier: Vec<FourierScratch>,
}

impl Workspace {
    /// The ring modes by order and by pair, and room for messages.
    pub fn for_exchange(
        &mut self,
        [by_order, by_pair]: [usize; 2],
        message: usize,
    ) -> Result<[&mut [Row]; 3]> {
        Ok([self.by_order.get(by_order)?, self.by_pair.get(by_pair)?, self.message.get(message)?])
    }

    /// The ring modes and the scratch of the Fourier stage.
    pub fn for_fourier(&mut self, ranks: usize) -> (&mut Buffer<Row>, &mut Vec<FourierScratch>) {
        (if ranks == 1 { &mut self.by_order } else { &mut self.by_pair }, &mut self.fourier)
    }
}
