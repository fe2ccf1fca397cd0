//! Matrix products that give the same bits on every machine.
//!
//! Each cell is one chain of fused multiply-adds in the order of the inner index. Vectors only
//! ever run across cells, so their width cannot change a result.

use ndarray::{Array2, ArrayView2};

pub(crate) fn product(left: ArrayView2<f32>, right: ArrayView2<f32>) -> Array2<f32> {
    let right = right.as_standard_layout();
    let mut result = Array2::zeros((left.nrows(), right.ncols()));
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for (mut sums, factors) in result.rows_mut().into_iter().zip(left.rows()) {
                let sums = sums.as_slice_mut().expect("in standard layout");
                for (&factor, row) in factors.iter().zip(right.rows()) {
                    for (sum, &x) in sums
                        .iter_mut()
                        .zip(row.as_slice().expect("in standard layout"))
                    {
                        *sum = factor.mul_add(x, *sum);
                    }
                }
            }
        },
    );
    result
}
