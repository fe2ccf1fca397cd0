//! Type erasure: the line between what is compiled once and what is compiled for each model.
//!
//! A model's author rebuilds all the generic code at every change, so only the code that touches
//! each event is generic: the event loops, the queue, state saving, rollback and the encoding of
//! events. The rest of the kernel reaches a model through the traits here, through
//! [`AnyExecutor`] and through [`AnyEvents`](crate::message::AnyEvents).

mod data;
mod handler;

use std::sync::Arc;

use warpwise_input::InputError;

pub(crate) use self::{
    data::{AnyData, AnyRecords, downcast},
    handler::{AnyEffects, AnyHandler},
};
use crate::{
    codec::{self, Form},
    handler::{Handler, Rules},
    key::ObjectId,
    message::Batch,
    model::{Class, Drawing, Model},
    node::{self, AnyExecutor, Output},
    placement::{NodeId, Partition},
    records::{self, Fields},
};

/// A [`Model`] whose types are not known. Methods without a comment are those of that trait.
pub(crate) trait AnyModel: Send + Sync {
    /// The number of objects, the tick and the lookahead.
    fn dimensions(&self) -> (u32, f64, f64);
    fn default_end(&self) -> f64;
    fn kind(&self, object: ObjectId) -> &'static str;
    fn home(&self, object: ObjectId, nodes: u32) -> Option<u32>;
    fn draw(&self, form: Drawing) -> Result<String, InputError>;
    fn subscribers(&self, class: Class, each: &mut dyn FnMut(ObjectId));

    /// The columns of the model's records.
    fn record_fields(&self) -> Fields;
    /// Takes a state from the front of `bytes`.
    fn unpack_state(&self, form: Form, bytes: &mut &[u8]) -> codec::Result<Box<dyn AnyData>>;
    /// Takes an event from the front of `bytes`.
    fn unpack_event(&self, form: Form, bytes: &mut &[u8]) -> codec::Result<Box<dyn AnyData>>;
    /// An empty batch for the model's events.
    fn batch(&self) -> Batch;
    /// What calls the model's handlers one event at a time.
    fn handler(self: Arc<Self>, rules: Rules) -> Box<dyn AnyHandler>;
    /// What runs the events of node `id` at full speed.
    fn executor(
        self: Arc<Self>,
        rules: Rules,
        id: NodeId,
        partition: Partition,
        output: Output,
    ) -> Box<dyn AnyExecutor>;
}

impl<M: Model> AnyModel for M {
    fn dimensions(&self) -> (u32, f64, f64) {
        (self.objects(), self.tick(), self.lookahead())
    }

    fn default_end(&self) -> f64 {
        Model::default_end(self)
    }

    fn kind(&self, object: ObjectId) -> &'static str {
        Model::kind(self, object)
    }

    fn home(&self, object: ObjectId, nodes: u32) -> Option<u32> {
        Model::home(self, object, nodes)
    }

    fn draw(&self, form: Drawing) -> Result<String, InputError> {
        Model::draw(self, form)
    }

    fn subscribers(&self, class: Class, each: &mut dyn FnMut(ObjectId)) {
        Model::subscribers(self, class).for_each(each);
    }

    fn record_fields(&self) -> Fields {
        records::fields::<M::Record>()
    }

    fn unpack_state(&self, form: Form, bytes: &mut &[u8]) -> codec::Result<Box<dyn AnyData>> {
        Ok(Box::new(codec::unpack::<M::State>(form, bytes)?))
    }

    fn unpack_event(&self, form: Form, bytes: &mut &[u8]) -> codec::Result<Box<dyn AnyData>> {
        Ok(Box::new(codec::unpack::<M::Event>(form, bytes)?))
    }

    fn batch(&self) -> Batch {
        Batch::of::<M::Event>(Vec::new())
    }

    fn handler(self: Arc<Self>, rules: Rules) -> Box<dyn AnyHandler> {
        Box::new((Handler::new(self, rules), Vec::new()))
    }

    fn executor(
        self: Arc<Self>,
        rules: Rules,
        id: NodeId,
        partition: Partition,
        output: Output,
    ) -> Box<dyn AnyExecutor> {
        node::executor(Handler::new(self, rules), id, partition, output)
    }
}
