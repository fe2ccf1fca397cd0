//! Committed records on their way to the user, as lines of CSV in event order.

mod cells;
mod columns;
mod merge;
mod timestamp;

use std::mem;

use serde::{Deserialize, Serialize};

pub use self::{cells::json, merge::RecordMerge};
pub(crate) use self::{
    columns::{Fields, check, fields, header},
    timestamp::Timestamps,
};
use crate::{
    codec::{self, Tokens},
    key::Key,
    outcome::RunError,
};

/// A stretch of one source's records. Every later record of that source sorts after them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RecordBatch {
    /// Each line's key and length.
    lines: Vec<(Key, usize)>,
    text: String,
    /// The source has no more records below this.
    through: Key,
}

impl Default for RecordBatch {
    fn default() -> Self {
        Self {
            lines: Vec::new(),
            text: String::new(),
            through: Key::MIN,
        }
    }
}

impl RecordBatch {
    /// The records as lines of CSV, without a header. May be empty.
    pub fn csv(&self) -> &str {
        &self.text
    }

    /// The form in which a batch travels between processes of one build.
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("plain data serializes")
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self, RunError> {
        let is_whole = |batch: &Self| {
            let mut lengths = batch.lines.iter().map(|(_, length)| *length);
            let rest = lengths.try_fold(batch.csv(), |rest, length| rest.get(length..));
            rest.is_some_and(str::is_empty)
        };
        let is_in_order = |batch: &Self| {
            let mut keys = batch.lines.iter().map(|(key, _)| *key);
            keys.clone().is_sorted() && keys.all(|key| key < batch.through)
        };
        let batch = codec::whole(bytes).filter(is_whole).filter(is_in_order);
        batch.ok_or(RunError::Corrupt("a batch of records"))
    }

    pub(crate) fn advance(&mut self, through: Key) {
        self.through = through;
    }

    /// Takes the records and leaves the watermark.
    pub(crate) fn take(&mut self) -> Self {
        let through = self.through;
        let taken = mem::take(self);
        self.through = through;
        taken
    }

    #[cfg(test)]
    pub(crate) fn push<R: crate::Data>(
        &mut self,
        key: Key,
        clock: crate::time::Clock,
        record: &R,
    ) -> codec::Result<()> {
        let mut bytes = Vec::new();
        codec::describe(&mut bytes, record)?;
        self.push_described(key, &Timestamps::new(clock), Tokens(&bytes), fields::<R>())
    }

    pub(crate) fn push_described(
        &mut self,
        key: Key,
        timestamps: &Timestamps,
        record: Tokens,
        fields: Fields,
    ) -> codec::Result<()> {
        let start = self.text.len();
        timestamps.write(key.time, &mut self.text);
        cells::write(record, fields, &mut self.text).inspect_err(|_| self.text.truncate(start))?;
        self.text.push('\n');
        self.lines.push((key, self.text.len() - start));
        Ok(())
    }
}
