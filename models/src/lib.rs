//! The models that come with Warpwise, written against the kernel's public API alone.

mod phold;
mod radar;

use warpwise_kernel::Catalog;

/// Every bundled model: `phold` and `radar`.
pub fn catalog() -> Catalog {
    Catalog::new()
        .with::<phold::Phold>()
        .with::<radar::Airspace>()
}
