//! What a call does with an engine. Each module uses only those before it: the `call` itself, its
//! `exchange` with other ranks, the `passes` of its threads over orders and rings, and a whole `batch`.

mod batch;
mod call;
mod exchange;
mod passes;

pub(crate) use batch::Batch;
pub use call::Communicator;
pub(crate) use call::Run;
