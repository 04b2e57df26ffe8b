//! The arithmetic of one task, on one thread. Each module uses only those in the rows above it.
//!
//! | Module | Job |
//! |---|---|
//! | `arrays`, `ring_modes` | the caller's numbers, and the array between the two stages |
//! | `product` | small matrix products |
//! | `legendre` | sums over degrees by recurrence |
//! | `lowering` | from all orders and spins of a band to two scalar orders, and the sums of those |
//! | `direct`, `butterfly`, `fourier` | the Legendre stage without and with operators, and the Fourier stage |
//! | `gram`, `meridian` | iterations without transforms, and exact integrals on few rings |

pub(crate) mod arrays;
pub(crate) mod butterfly;
pub(crate) mod direct;
pub(crate) mod fourier;
pub(crate) mod gram;
pub(crate) mod legendre;
pub(crate) mod lowering;
pub(crate) mod meridian;
pub(crate) mod product;
pub(crate) mod ring_modes;
