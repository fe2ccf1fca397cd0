//! What leaves the top model.

use serde::ser::Error;
use serde::{Deserialize, Serialize, Serializer};

use crate::flat::Flat;
use crate::port::PortKey;

/// A message on an output port of the top model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    port: String,
    #[serde(serialize_with = "as_its_value")]
    value: String,
}

impl Record {
    pub(super) fn new(flat: &Flat, key: PortKey, content: &[u8]) -> Option<Self> {
        let port = flat.parts[0].ports.iter().find(|port| port.key == key)?;
        Some(Self {
            port: port.name.to_string(),
            value: (port.carries.to_json)(content)?,
        })
    }
}

/// The JSON travels as text, and is written out as the number, text or list that it spells.
fn as_its_value<S: Serializer>(json: &str, serializer: S) -> Result<S::Ok, S::Error> {
    if !serializer.is_human_readable() {
        return json.serialize(serializer);
    }
    let value: serde_json::Value = serde_json::from_str(json).map_err(S::Error::custom)?;
    value.serialize(serializer)
}
