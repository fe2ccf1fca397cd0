//! Times variants in turns, checks their digests, and starts again if the host took too much.

use std::time::Duration;

use crate::{Fallible, percent, process::Sample, procfs::CpuTime, variant::Variant};

const MOST_STEAL: f64 = 0.1;

#[derive(clap::Args)]
pub struct Protocol {
    /// Runs of each variant
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,

    /// Seconds after which a run is killed and left out
    #[arg(long, default_value_t = 30)]
    pub timeout: u64,

    /// How often the runs are repeated while the host steals over a tenth of the processor
    #[arg(long, default_value_t = 1)]
    retries: u32,
}

/// The first digest of a scenario, which all later ones must equal.
#[derive(Default)]
pub struct Digests {
    first: Option<String>,
    /// The variant that another build runs, whose model may have been corrected since.
    other_build: Option<&'static str>,
}

impl Digests {
    /// The variant named `other_build` gets only a note if its digest differs.
    pub fn excusing(other_build: &'static str) -> Self {
        Self {
            first: None,
            other_build: Some(other_build),
        }
    }

    pub fn check(&mut self, variant: &Variant, sample: &Sample) -> Result<(), String> {
        match &sample.digest {
            Some(own) if own != self.first.get_or_insert_with(|| own.clone()) => {
                let difference = format!("{} gave another digest", variant.name);
                if self.other_build != Some(variant.name.as_str()) {
                    return Err(difference);
                }
                eprintln!("{difference}, as it does if the model has been corrected since");
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

/// One variant's runs.
#[derive(Default)]
pub struct Timings {
    /// Fastest first.
    pub samples: Vec<Sample>,
    /// The runs that failed or hung.
    pub lost: usize,
}

impl Timings {
    pub fn median(&self) -> Option<&Sample> {
        self.samples.get(self.samples.len() / 2)
    }
}

pub struct Results {
    /// In the order of the variants.
    pub timings: Vec<Timings>,
    pub steal: Option<f64>,
}

pub fn run(
    variants: &[Variant],
    protocol: &Protocol,
    mut digests: Option<&mut Digests>,
) -> Fallible<Results> {
    least_stolen(protocol.retries, || {
        take_turns(variants, protocol, digests.as_deref_mut())
    })
}

/// The choice among attempts depends on their steal alone, and never on their times.
fn least_stolen<E>(
    retries: u32,
    mut attempt: impl FnMut() -> Result<Results, E>,
) -> Result<Results, E> {
    let mut best = attempt()?;
    for _ in 0..retries {
        let Some(steal) = best.steal.filter(|steal| *steal > MOST_STEAL) else {
            break;
        };
        eprintln!("the host stole {}, so the runs start again", percent(steal));
        let next = attempt()?;
        if next.steal < best.steal {
            best = next;
        }
    }
    Ok(best)
}

fn take_turns(
    variants: &[Variant],
    protocol: &Protocol,
    mut digests: Option<&mut Digests>,
) -> Fallible<Results> {
    let mut timings: Vec<_> = variants.iter().map(|_| Timings::default()).collect();
    let began = CpuTime::now();
    for _ in 0..protocol.repeats {
        for (variant, runs) in variants.iter().zip(&mut timings) {
            match variant.run(Duration::from_secs(protocol.timeout))?.sample() {
                Ok(sample) => {
                    if let Some(digests) = &mut digests {
                        digests.check(variant, &sample)?;
                    }
                    runs.samples.push(sample);
                }
                Err(reason) => {
                    eprintln!("{}: {reason}", variant.name);
                    runs.lost += 1;
                }
            }
        }
    }
    let steal = CpuTime::now()
        .zip(began)
        .map(|(now, began)| now.steal_since(began));
    for Timings { samples, .. } in &mut timings {
        samples.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    }
    Ok(Results { timings, steal })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_start_again_a_bounded_number_of_times_and_the_least_stolen_count() {
        let kept = |retries, steals: &[f64]| {
            let mut steals = steals.iter().copied();
            let results = least_stolen::<()>(retries, || {
                let (timings, steal) = (Vec::new(), Some(steals.next().unwrap()));
                Ok(Results { timings, steal })
            });
            results.unwrap().steal.unwrap()
        };
        assert_eq!(kept(2, &[0.1]), 0.1);
        assert_eq!(kept(2, &[0.3, 0.05]), 0.05);
        assert_eq!(kept(2, &[0.3, 0.2, 0.4]), 0.2);
    }

    #[test]
    fn a_variant_with_another_digest_is_named() {
        let echo = |name, digest: &str| {
            let arguments = ["digest".into(), digest.into()].into_iter();
            Variant::new(name, "echo".as_ref(), arguments)
        };
        let variants = [echo("a", "01"), echo("b", "01"), echo("c", "02")];
        let protocol = Protocol {
            repeats: 1,
            timeout: 30,
            retries: 0,
        };
        let error = run(&variants, &protocol, Some(&mut Digests::default())).err();
        assert_eq!(error.unwrap().to_string(), "c gave another digest");
        assert!(run(&variants, &protocol, Some(&mut Digests::excusing("c"))).is_ok());
    }
}
