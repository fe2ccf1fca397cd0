//! The number types of parameters: how each is read, and how its range is put in words.

use std::{
    fmt::Display,
    ops::{Bound, RangeBounds},
};

mod sealed {
    pub trait Parse: Sized {
        /// For a type of whole numbers.
        const LARGEST: Option<u64>;
        fn parse(text: &str) -> Option<Self>;
    }
}

/// The number types that a parameter can have.
pub trait Number: sealed::Parse + Copy + PartialOrd + Display {}

impl Number for f64 {}

impl sealed::Parse for f64 {
    const LARGEST: Option<u64> = None;

    fn parse(text: &str) -> Option<Self> {
        text.parse().ok().filter(|value: &f64| value.is_finite())
    }
}

macro_rules! whole_numbers {
    ($($type:ty),*) => {$(
        impl Number for $type {}

        impl sealed::Parse for $type {
            const LARGEST: Option<u64> = Some(<$type>::MAX as u64);

            fn parse(text: &str) -> Option<Self> {
                text.parse().ok().or_else(|| {
                    // `1e6` and `256.0` are whole too, as far as an f64 is exact.
                    let value = <f64 as sealed::Parse>::parse(text)?;
                    let exact = value.fract() == 0.0 && value.abs() < 9e15;
                    exact.then(|| Self::try_from(value as i64).ok())?
                })
            }
        }
    )*};
}

whole_numbers!(u8, u16, u32, u64, usize, i32, i64);

pub(super) fn in_words<T: Number>(range: &impl RangeBounds<T>) -> String {
    use Bound::{Excluded, Included, Unbounded};
    let kind = if T::LARGEST.is_some() {
        "a whole number"
    } else {
        "a number"
    };
    let low = match range.start_bound() {
        Included(low) => format!(" from {low}"),
        Excluded(low) => format!(" above {low}"),
        Unbounded => String::new(),
    };
    let high = match (range.start_bound(), range.end_bound()) {
        (Included(_), Included(high)) => format!(" to {high}"),
        (_, Included(high)) => format!(" up to {high}"),
        (Included(_), Excluded(high)) => format!(" to below {high}"),
        (Excluded(_), Excluded(high)) => format!(" and below {high}"),
        (_, Excluded(high)) => format!(" below {high}"),
        (Included(_), Unbounded) => " up".to_owned(),
        (_, Unbounded) => String::new(),
    };
    format!("{kind}{low}{high}")
}

pub(super) fn number_in<T: Number>(text: &str, range: &impl RangeBounds<T>) -> Option<T> {
    T::parse(&text.replace('_', "")).filter(|value| range.contains(value))
}
