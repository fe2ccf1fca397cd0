//! Restricted Boltzmann machines and deep belief networks.
//!
//! [`train`] standardises the inputs, pretrains a stack of [`Rbm`]s one layer at a time by
//! contrastive divergence, and fine-tunes the stack into a [`Network`] that predicts classes,
//! values or both. Every matrix has one row per example. The same data, settings and seed give
//! the same network bit for bit, on any number of cores. A [`Detector`] needs no labels, and finds
//! anomalous rows.
//!
//! [`Layer`], [`Activation`], [`Learner`] and [`RbmTrainer`] are the same arithmetic in pieces, for
//! networks that learn one event at a time.
//!
//! ```
//! use ndarray::array;
//! use warpwise_dbn::{Network, Settings, Targets, train};
//!
//! let inputs = array![[0., 0.], [0., 1.], [1., 0.], [1., 1.]];
//! let targets = Targets::from_labels(&[0, 1, 1, 0], 2)?;
//! let mut settings = Settings::default();
//! settings.hidden = vec![16];
//! settings.tuning.epochs = 1000;
//!
//! let network = train(inputs.view(), &targets, &settings, |_epoch| {})?;
//! let network = Network::from_bytes(&network.to_bytes())?;
//! assert_eq!(network.predict(inputs.view())?.labels(), [0, 1, 1, 0]);
//! # Ok::<(), warpwise_dbn::Error>(())
//! ```

mod activation;
mod anomaly;
mod anova;
mod backprop;
mod collapse;
mod error;
mod format;
mod idx;
mod layer;
mod matrix;
mod median;
mod names;
mod network;
mod optimizer;
mod perceptron;
mod rbm;
mod rbm_trainer;
mod rule;
mod scaler;
mod settings;
mod simd;
mod targets;
mod training;

pub use activation::Activation;
pub use anomaly::{Detection, Detector, DetectorSettings, Method, Support};
pub use anova::{Source, anova};
pub use error::Error;
pub use idx::{is_idx, read_idx};
pub use layer::Layer;
pub use median::median;
pub use names::{Column, Encoding, Names};
pub use network::{Network, Prediction};
pub use rbm::{Rbm, Visible};
pub use rbm_trainer::RbmTrainer;
pub use rule::{Learner, Rule};
pub use scaler::standardised;
pub use settings::{Pretraining, Settings, Tuning};
pub use targets::Targets;
pub use training::{Epoch, Stage, train};

/// A named algorithm, so that a seed keeps its meaning across releases of `rand`.
type Random = rand::rngs::Xoshiro256PlusPlus;

/// A hash of this crate's source.
#[doc(hidden)]
pub const STAMP: &str = env!("WARPWISE_STAMP");
