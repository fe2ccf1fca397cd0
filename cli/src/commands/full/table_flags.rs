//! The flags that say how to read a table, which `dbn` and `ann` share.

use warpwise_models::dataset::Reading;

/// For any table.
#[derive(clap::Args)]
pub struct Form {
    /// The table has no header; its columns are named by number, from 1
    #[arg(long)]
    no_header: bool,

    /// A text that stands for a missing value, such as '?', or `empty`; may be repeated. Empty
    /// cells are then missing too, and a number is filled with its column's median in training
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    missing: Vec<String>,
}

/// For a table to learn from.
#[derive(clap::Args)]
pub struct Learned {
    /// A column to leave out; may be repeated
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,

    /// A column that holds categories, or `auto` for all that have text; may be repeated
    #[arg(long, value_name = "COLUMN")]
    categories: Vec<String>,

    #[command(flatten)]
    form: Form,
}

impl Form {
    pub fn reading(&self) -> Reading {
        let mark = |text: &String| match text.trim() {
            "" => "empty".to_owned(),
            text => text.to_owned(),
        };
        Reading {
            no_header: self.no_header,
            missing: self.missing.iter().map(mark).collect(),
            ..Reading::default()
        }
    }
}

impl Learned {
    pub fn reading(&self) -> Reading {
        Reading {
            ignore: self.ignore.clone(),
            categories: self.categories.clone(),
            ..self.form.reading()
        }
    }
}
