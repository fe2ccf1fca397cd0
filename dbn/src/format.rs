//! Networks as safetensors.
//!
//! The metadata key `warpwise-dbn` holds the format's version. The `F32` tensors are
//! `inputs.mean`, `inputs.deviation`, `values.mean`, `values.deviation`, and for each layer from 0
//! `layers.N.weights` (inputs by outputs) and `layers.N.bias`. The `U8` tensor `about`, if there is
//! one, is JSON. It is not metadata, whose keys are written in no fixed order.

use std::collections::HashMap;

use ndarray::{Array, ArrayD, ArrayViewD, Dimension};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::{Deserialize, Serialize};

use crate::layer::Layer;
use crate::scaler::Scaler;
use crate::{Activation, Epoch, Error, Names, Network};

const VERSION_KEY: &str = "warpwise-dbn";
/// A network has the second only if it has an [`Encoding`](crate::Encoding), which a reader of the
/// first would pass over.
const VERSIONS: [&str; 2] = ["1", "2"];

const ABOUT: &str = "about";

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct About {
    perceptron: Option<Activation>,
    names: Option<Names>,
    curve: Vec<Epoch>,
}

impl Network {
    /// The network as a safetensors file. Equal networks give equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut tensors: Vec<(String, ArrayViewD<f32>)> = Vec::new();
        for (name, scaler) in [("inputs", &self.inputs), ("values", &self.values)] {
            tensors.push((format!("{name}.mean"), scaler.mean.view().into_dyn()));
            tensors.push((
                format!("{name}.deviation"),
                scaler.deviation.view().into_dyn(),
            ));
        }
        for (index, layer) in self.layers.iter().enumerate() {
            tensors.push((
                format!("layers.{index}.weights"),
                layer.weights.view().into_dyn(),
            ));
            tensors.push((format!("layers.{index}.bias"), layer.bias.view().into_dyn()));
        }
        let bytes: Vec<Vec<u8>> = tensors
            .iter()
            .map(|(_, array)| array.iter().flat_map(|x| x.to_le_bytes()).collect())
            .collect();
        let views = tensors.iter().zip(&bytes).map(|((name, array), bytes)| {
            let view = TensorView::new(Dtype::F32, array.shape().to_vec(), bytes);
            (
                name.as_str(),
                view.expect("the bytes were made from this shape"),
            )
        });
        let about = About {
            perceptron: self.perceptron,
            names: self.names.clone(),
            curve: self.curve.clone(),
        };
        let json = serde_json::to_vec(&about).expect("plain data serializes");
        let text = TensorView::new(Dtype::U8, vec![json.len()], &json).expect("a byte each");
        let views = views.chain((about != About::default()).then_some((ABOUT, text)));
        let is_encoded = self.names().is_some_and(|names| names.encoding.is_some());
        let version = VERSIONS[usize::from(is_encoded)];
        let metadata = HashMap::from([(VERSION_KEY.to_owned(), version.to_owned())]);
        safetensors::serialize(views, Some(metadata)).expect("the header is small and well formed")
    }

    /// Reads what [`Network::to_bytes`] wrote, checking its version, shapes and numbers.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let version = header
            .metadata()
            .as_ref()
            .and_then(|map| map.get(VERSION_KEY));
        let version = version.ok_or_else(|| damaged("it was written by another program"))?;
        if !VERSIONS.contains(&version.as_str()) {
            return Err(Error::Version {
                found: version.clone(),
                supported: "1 or 2",
            });
        }

        let file = SafeTensors::deserialize(bytes).map_err(damaged)?;
        let (inputs, values) = (scaler(&file, "inputs")?, scaler(&file, "values")?);
        let mut layers = Vec::new();
        let mut units = inputs.columns();
        let about = file.tensor(ABOUT).ok();
        // Four tensors belong to the scalers and two to each layer.
        for index in 0..file
            .len()
            .saturating_sub(4 + about.iter().len())
            .div_ceil(2)
        {
            let layer = Layer {
                weights: tensor(&file, &format!("layers.{index}.weights"))?,
                bias: tensor(&file, &format!("layers.{index}.bias"))?,
            };
            if layer.weights.dim() != (units, layer.bias.len()) {
                return Err(damaged(format!("layer {index} does not fit the one below")));
            }
            units = layer.bias.len();
            layers.push(layer);
        }
        if layers.is_empty() || units < values.columns().max(1) {
            return Err(damaged("its output layer is missing"));
        }
        let about = about
            .map(|text| serde_json::from_slice(text.data()))
            .transpose();
        let about: About = about.map_err(damaged)?.unwrap_or_default();
        let network = Self {
            inputs,
            layers,
            values,
            perceptron: about.perceptron,
            names: None,
            curve: about.curve,
        };
        match about.names {
            Some(names) => network.with_names(names).map_err(damaged),
            None => Ok(network),
        }
    }
}

fn scaler(file: &SafeTensors, name: &str) -> Result<Scaler, Error> {
    let scaler = Scaler {
        mean: tensor(file, &format!("{name}.mean"))?,
        deviation: tensor(file, &format!("{name}.deviation"))?,
    };
    if scaler.mean.len() != scaler.deviation.len() {
        return Err(damaged(format!(
            "the means and deviations of its {name} differ in number"
        )));
    }
    Ok(scaler)
}

fn tensor<D: Dimension>(file: &SafeTensors, name: &str) -> Result<Array<f32, D>, Error> {
    let view = file.tensor(name).map_err(damaged)?;
    let (words, _) = view.data().as_chunks();
    let numbers: Vec<f32> = words.iter().map(|&word| f32::from_le_bytes(word)).collect();
    if view.dtype() != Dtype::F32 || numbers.iter().any(|x| !x.is_finite()) {
        return Err(damaged(format!("`{name}` is not all finite 32-bit floats")));
    }
    ArrayD::from_shape_vec(view.shape(), numbers)
        .and_then(ArrayD::into_dimensionality)
        .map_err(|_| damaged(format!("`{name}` has the wrong shape")))
}

fn damaged(cause: impl ToString) -> Error {
    Error::Format(cause.to_string())
}
