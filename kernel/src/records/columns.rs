//! The columns of a record type, learned from what its `Deserialize` asks for.
//!
//! This works without a value, so a run with no records still writes its header.

use serde::{
    Deserializer,
    de::{Error as _, Visitor, value::Error},
    forward_to_deserialize_any,
};
use warpwise_input::{InputError, csv_cell};

use crate::model::Data;

/// The field names of a struct, none for a unit, and `None` for any other type.
pub(crate) type Fields = Option<&'static [&'static str]>;

/// The first line of a records file. A record that is not a struct fills one column, `value`.
pub(crate) fn header(fields: Fields) -> String {
    let fields = fields.unwrap_or(&["value"]).iter().copied();
    let cells: Vec<_> = ["time"].into_iter().chain(fields).map(csv_cell).collect();
    cells.join(",") + "\n"
}

/// Refuses a record type that would give two columns one name.
pub(crate) fn check(fields: Fields) -> Result<(), InputError> {
    match fields.unwrap_or_default().contains(&"time") {
        true => Err(InputError::new(
            "the model's `Record` has a field `time`, but every record already starts with its time; rename or remove the field",
        )),
        false => Ok(()),
    }
}

pub(crate) fn fields<R: Data>() -> Fields {
    let mut fields = None;
    let _always_refused = R::deserialize(Probe(&mut fields));
    fields
}

struct Probe<'a>(&'a mut Fields);

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom(""))
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_struct("", &[], visitor)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        *self.0 = Some(fields);
        self.deserialize_any(visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

#[cfg(test)]
mod tests {
    use serde::{Deserialize, Serialize};

    use super::*;
    use crate::{key::Key, records::RecordBatch, time::Clock};

    fn file<R: Data>(record: R) -> String {
        let mut batch = RecordBatch::default();
        batch
            .push(Key::start_of(3, 0), Clock::new(0.5).unwrap(), &record)
            .unwrap();
        header(fields::<R>()) + batch.csv()
    }

    #[test]
    fn fields_become_columns_and_text_stays_text() {
        #[derive(Clone, Serialize, Deserialize)]
        struct Row {
            name: String,
            change: f64,
            note: Option<u8>,
            path: Vec<u8>,
        }
        let row = Row {
            name: "=1+1".into(),
            change: -0.25,
            note: None,
            path: vec![1, 2],
        };
        let inert = csv_cell("=1+1");
        assert_ne!(inert, "=1+1");
        let expected = format!("time,name,change,note,path\n1.5,{inert},-0.25,,\"[1,2]\"\n");
        assert_eq!(file(row), expected);
    }

    #[test]
    fn a_plain_value_fills_one_column_and_a_unit_none() {
        assert_eq!(file(7u8), "time,value\n1.5,7\n");
        assert_eq!(file(()), "time\n1.5\n");
        #[derive(Clone, Serialize, Deserialize)]
        struct Ping;
        assert_eq!(file(Ping), "time\n1.5\n");
    }

    #[test]
    fn a_second_column_of_time_is_refused() {
        #[derive(Clone, Serialize, Deserialize)]
        struct Stamped {
            time: f64,
        }
        assert!(
            check(fields::<Stamped>())
                .unwrap_err()
                .to_string()
                .contains("rename")
        );
    }
}
