//! Analysis of variance for a balanced full factorial design with fixed effects.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::Error;
use crate::error::check_size;

/// One line of the table: a factor, an interaction or the residual.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Source {
    /// The factor's name, several joined by `:`, or `residual`.
    pub name: String,
    /// Degrees of freedom.
    pub df: usize,
    /// The sum of squares.
    pub sum_sq: f64,
    /// That over the degrees of freedom.
    pub mean_sq: f64,
    /// That over the residual's. `None` for the residual, or if replicates never differ.
    pub f: Option<f64>,
    /// The chance of so large an F if this source had no effect.
    pub p: Option<f64>,
}

/// The table for `factors`, each a name and its number of levels. One with a single level gets no line.
///
/// `responses` has `replicates` numbers for each combination of levels, the last factor varying fastest.
pub fn anova(
    factors: &[(&str, usize)],
    replicates: usize,
    responses: &[f64],
) -> Result<Vec<Source>, Error> {
    let cells: usize = factors.iter().map(|(_, levels)| levels).product();
    check_size("responses", cells * replicates, responses.len())?;
    if replicates < 2 || cells == 0 {
        return Err(Error::Setting {
            name: "replicates",
            expected: "at least 2, at one or more levels of each factor",
        });
    }
    let factors: Vec<(&str, usize)> = factors
        .iter()
        .copied()
        .filter(|(_, levels)| *levels > 1)
        .collect();
    let mut terms: Vec<Vec<usize>> = (0..1usize << factors.len())
        .map(|set| {
            (0..factors.len())
                .filter(|factor| set >> factor & 1 == 1)
                .collect()
        })
        .collect();
    terms.sort_by_key(|term| (term.len(), term.clone()));

    // In a balanced design the terms are orthogonal, so each can be swept out of what the simpler
    // ones have left. The first, of no factor, is the grand mean.
    let mut left = responses.to_vec();
    let mut table = Vec::new();
    for term in terms {
        let group = |index: usize| {
            term.iter().fold(0, |group, &factor| {
                let stride: usize = factors[factor + 1..]
                    .iter()
                    .map(|(_, levels)| levels)
                    .product();
                group * factors[factor].1 + index / replicates / stride % factors[factor].1
            })
        };
        let mut effects = vec![0.0; term.iter().map(|&factor| factors[factor].1).product()];
        let size = (left.len() / effects.len()) as f64;
        left.iter()
            .enumerate()
            .for_each(|(index, x)| effects[group(index)] += x / size);
        left.iter_mut()
            .enumerate()
            .for_each(|(index, x)| *x -= effects[group(index)]);
        if !term.is_empty() {
            let name = term
                .iter()
                .map(|&factor| factors[factor].0)
                .collect::<Vec<_>>()
                .join(":");
            let df = term.iter().map(|&factor| factors[factor].1 - 1).product();
            table.push(Source::new(
                name,
                df,
                size * effects.iter().map(|x| x * x).sum::<f64>(),
            ));
        }
    }

    let differ = responses
        .chunks(replicates)
        .any(|cell| cell.iter().any(|x| *x != cell[0]));
    let squares = if differ {
        left.iter().map(|x| x * x).sum()
    } else {
        0.0
    };
    let residual = Source::new("residual".into(), cells * (replicates - 1), squares);
    for source in table.iter_mut().filter(|_| differ) {
        source.f = Some(source.mean_sq / residual.mean_sq).filter(|f| f.is_finite());
        let distribution = FisherSnedecor::new(source.df as f64, residual.df as f64).ok();
        source.p = source
            .f
            .zip(distribution)
            .map(|(f, distribution)| distribution.sf(f));
    }
    table.push(residual);
    Ok(table)
}

impl Source {
    fn new(name: String, df: usize, sum_sq: f64) -> Self {
        Self {
            name,
            df,
            sum_sq,
            mean_sq: sum_sq / df as f64,
            f: None,
            p: None,
        }
    }
}
