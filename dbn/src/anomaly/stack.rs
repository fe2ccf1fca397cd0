//! The methods that score each row by a stack of restricted Boltzmann machines.
//!
//! Two thirds of the nominal rows train the stack. The other third, which it never saw, sets the
//! threshold.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::whitening::{Whitening, squares};
use super::{Method, STRETCHES};
use crate::{Epoch, Error, Rbm, Settings, Visible, training::pretrain};

pub(super) struct Stack {
    pub whitening: Whitening,
    machines: Vec<Rbm>,
    method: Method,
    /// The mean and the deviation of the stack's nominal output.
    response: (Array1<f32>, Array1<f32>),
}

impl Stack {
    /// Learns from `nominal`, and returns the scores of its held-out rows too.
    pub fn fit(
        nominal: ArrayView2<f32>,
        method: Method,
        settings: &Settings,
        progress: impl FnMut(Epoch),
    ) -> Result<(Self, Vec<f64>), Error> {
        let rows = nominal.nrows();
        let part = |held: bool| {
            let inside = (0..rows).filter(|row| (row * STRETCHES / rows % 3 == 1) == held);
            nominal.select(Axis(0), &inside.collect::<Vec<_>>())
        };
        let (learned, held_out) = (part(false), part(true));

        let whitening = Whitening::fit(learned.view());
        let white = whitening.apply(learned.view()).mapv(|x| x as f32);
        let settings = Settings {
            visible: Visible::Gaussian,
            ..settings.clone()
        };
        let machines = pretrain(white.view(), &settings, progress)?;
        let outputs = up(&machines, white);
        let stack = Self {
            response: (
                outputs.sum_axis(Axis(0)) / outputs.nrows() as f32,
                outputs.std_axis(Axis(0), 0.0) + 1e-6,
            ),
            whitening,
            machines,
            method,
        };
        let scores = stack.scores(stack.whitening.apply(held_out.view()).view());
        Ok((stack, scores))
    }

    pub fn scores(&self, white: ArrayView2<f64>) -> Vec<f64> {
        let rows = white.mapv(|x| x as f32);
        let gaps = match self.method {
            Method::Energy => return self.machines[0].energies(rows.view()).to_vec(),
            Method::Shift => (up(&self.machines, rows) - &self.response.0) / &self.response.1,
            _ => {
                let down = |hidden: Array2<f32>, machine: &Rbm| machine.reconstruct(hidden.view());
                let top = up(&self.machines, rows.clone());
                self.machines.iter().rev().fold(top, down) - rows
            }
        };
        squares(gaps.mapv(f64::from).view())
    }
}

fn up(machines: &[Rbm], rows: Array2<f32>) -> Array2<f32> {
    machines
        .iter()
        .fold(rows, |rows, machine| machine.up.activate(rows.view()))
}
