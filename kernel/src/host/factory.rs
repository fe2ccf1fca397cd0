//! How a model is built from its parameters, and then loses its type.

use std::{any::type_name, sync::Arc};

use warpwise_input::InputError;

use crate::{
    erased::AnyModel,
    model::{Model, Params},
};

/// What a catalog holds. Every [`Model`] is its own factory.
///
/// The event loops are compiled once for each type of model. A formalism such as DEVS therefore has
/// one type of model and many factories for it.
pub trait ModelFactory: 'static {
    /// As [`Model::NAME`].
    const NAME: &'static str;
    /// As [`Model::ABOUT`].
    const ABOUT: &'static str;
    /// As [`Model::SOURCE`].
    const SOURCE: &'static [&'static str];
    /// As [`Model::CORRECTIONS`].
    const CORRECTIONS: &'static [&'static str] = &[];

    /// As [`Model::build`].
    fn build(params: &mut Params<'_>) -> Result<BuiltModel, InputError>;
}

impl<M: Model> ModelFactory for M {
    const NAME: &'static str = M::NAME;
    const ABOUT: &'static str = M::ABOUT;
    const SOURCE: &'static [&'static str] = M::SOURCE;
    const CORRECTIONS: &'static [&'static str] = M::CORRECTIONS;

    fn build(params: &mut Params<'_>) -> Result<BuiltModel, InputError> {
        M::build(params).map(BuiltModel::new)
    }
}

/// A model of any type.
pub struct BuiltModel(pub(super) Arc<dyn AnyModel>);

impl BuiltModel {
    /// The event loops for `M` are compiled in the crate that calls this.
    pub fn new<M: Model>(model: M) -> Self {
        Self(Arc::new(model))
    }
}

/// A [`ModelFactory`] as a value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Factory {
    pub name: &'static str,
    pub about: &'static str,
    pub source: &'static [&'static str],
    pub corrections: &'static [&'static str],
    pub type_name: &'static str,
    pub build: fn(&mut Params<'_>) -> Result<BuiltModel, InputError>,
}

impl Factory {
    pub fn of<M: ModelFactory>() -> Self {
        Self {
            name: M::NAME,
            about: M::ABOUT,
            source: M::SOURCE,
            corrections: M::CORRECTIONS,
            type_name: type_name::<M>(),
            build: M::build,
        }
    }
}
