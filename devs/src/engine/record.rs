//! What leaves the top model.

use serde::ser::Error;
use serde::{Deserialize, Serialize, Serializer};
use warpwise_kernel::host::json;

use crate::flat::Flat;
use crate::message::Content;
use crate::port::PortKey;

/// A message on an output port of the top model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    port: String,
    value: Json,
}

impl Record {
    pub(super) fn new(flat: &Flat, key: PortKey, content: Content) -> Option<Self> {
        let port = flat.parts[0].ports.iter().find(|port| port.key == key)?;
        Some(Self {
            port: port.name.to_string(),
            value: (port.carries.to_json)(content)?,
        })
    }
}

/// A message as text, which is written out as the number, text or list that it spells.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
pub(crate) struct Json {
    /// What the digest takes. It has `null` for a number that is not finite.
    digested: String,
    /// What the user gets, if that may differ.
    #[serde(skip)]
    shown: Option<String>,
}

impl Json {
    pub fn of(message: &impl Serialize) -> Option<Self> {
        let digested = serde_json::to_string(message)
            .or_else(|_| json(message))
            .ok()?;
        let shown = digested
            .contains("null")
            .then(|| json(message).ok())
            .flatten();
        Some(Self { digested, shown })
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.shown.as_ref().unwrap_or(&self.digested).as_str() {
            _ if !serializer.is_human_readable() => self.digested.serialize(serializer),
            // As text it would be guarded like a formula.
            r#""-inf""# if self.shown.is_some() => serializer.serialize_f64(f64::NEG_INFINITY),
            text => (serde_json::from_str::<serde_json::Value>(text).map_err(S::Error::custom)?)
                .serialize(serializer),
        }
    }
}
