//! What a network keeps of the table that it learned, so that it reads later tables alike.

use serde::{Deserialize, Serialize};

/// What the training data called things.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Names {
    /// The input columns, in the network's order. Empty if they had no names, as pixels have none.
    pub inputs: Vec<String>,
    /// The column that is predicted.
    pub target: String,
    /// The classes, in the network's order.
    pub classes: Vec<String>,
    /// `None` if each input is a column of numbers with no gaps, under a header.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub encoding: Option<Encoding>,
}

/// How the cells of a table become inputs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Encoding {
    /// If the table had no header, how many columns it had. They are named by number, from 1.
    pub numbered_columns: Option<usize>,
    /// The texts that stand for a missing value. If there are any, an empty cell does too.
    pub missing: Vec<String>,
    /// The columns that give inputs, in the network's order.
    pub columns: Vec<Column>,
}

/// One column of a table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// As the header has it.
    pub name: String,
    /// The number that stands in for a missing one.
    pub fill: Option<f32>,
    /// Each has an input that is 1 in its rows and 0 in all others. A column of numbers has none.
    pub categories: Vec<String>,
}

impl Column {
    /// How many inputs it gives.
    pub fn width(&self) -> usize {
        self.categories.len().max(1)
    }
}

impl Encoding {
    /// The name of each input: that of its column, and for a category `COLUMN=CATEGORY`.
    pub fn inputs(&self) -> Vec<String> {
        let mut inputs = Vec::new();
        for Column {
            name, categories, ..
        } in &self.columns
        {
            inputs.extend(categories.is_empty().then(|| name.clone()));
            inputs.extend(
                categories
                    .iter()
                    .map(|category| format!("{name}={category}")),
            );
        }
        inputs
    }
}
