//! HTTP.

mod body;
mod client;
mod complaint;
mod exchange;
mod get;
mod limits;
mod proxy;
mod refusal;
mod region;
mod tls;

pub(super) use client::{Web, direct_client};
pub(super) use exchange::{Answer, Exchange, Payload};
pub(super) use get::Get;
pub(super) use region::UNNAMED_REGION;
