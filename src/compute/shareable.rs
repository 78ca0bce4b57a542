//! Calls of kernels that the queries of a batch can share.

use std::pin::Pin;

use crate::Result;

/// The result of a kernel's call. Awaiting it in a batch on a GPU suspends the query until the
/// [`HostLoop`](super::HostLoop) has run the call with those of the other queries. Anywhere else it is ready at once.
/// Code that blocks on it runs the call alone, and gets the same result.
pub(crate) type Shareable<'a, T> = Pin<Box<dyn Future<Output = Result<T>> + 'a>>;
