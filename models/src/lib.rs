//! The models that come with Warpwise, written against the kernel's public API alone.

mod bounded;
mod cellular;
mod epidemic;
mod phold;
mod queues;
mod radar;
mod torus;
mod traffic;

use warpwise_kernel::Catalog;

/// Every bundled model.
pub fn catalog() -> Catalog {
    Catalog::new()
        .with::<cellular::Cellular>()
        .with::<epidemic::Epidemic>()
        .with::<phold::Phold>()
        .with::<queues::Queues>()
        .with::<radar::Airspace>()
        .with::<torus::Torus>()
        .with::<traffic::City>()
}
