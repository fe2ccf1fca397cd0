//! The IDX format of MNIST and its relatives.
//!
//! Two zero bytes, a code for the type of the cells and the number of dimensions are followed by
//! each dimension's size and then the cells, all big-endian.

use ndarray::Array2;

use crate::Error;

/// Whether `bytes` start as an IDX file does, which no text does.
pub fn is_idx(bytes: &[u8]) -> bool {
    matches!(bytes, [0, 0, 0x08 | 0x09 | 0x0b..=0x0e, ..])
}

/// Reads an IDX file as a row for each item of its first dimension.
pub fn read_idx(bytes: &[u8]) -> Result<Array2<f32>, Error> {
    let cut = || Error::Idx("it ends within its header".into());
    let (&[0, 0, code, dimensions], rest) = bytes.split_first_chunk().ok_or_else(cut)? else {
        return Err(Error::Idx("it does not start with two zero bytes".into()));
    };
    let (sizes, cells) = rest
        .split_at_checked(4 * usize::from(dimensions))
        .ok_or_else(cut)?;
    let mut sizes = sizes
        .as_chunks()
        .0
        .iter()
        .map(|&size| u32::from_be_bytes(size) as usize);
    let (rows, columns) = (
        sizes.next().unwrap_or(0),
        sizes.fold(1, usize::saturating_mul),
    );
    if rows == 0 || columns == 0 {
        return Err(Error::Idx("it has no items".into()));
    }
    let count = rows.saturating_mul(columns);
    let numbers = match code {
        0x08 => decode(cells, count, |[byte]| f32::from(byte)),
        0x09 => decode(cells, count, |bytes| f32::from(i8::from_be_bytes(bytes))),
        0x0b => decode(cells, count, |bytes| f32::from(i16::from_be_bytes(bytes))),
        0x0c => decode(cells, count, |bytes| i32::from_be_bytes(bytes) as f32),
        0x0d => decode(cells, count, f32::from_be_bytes),
        0x0e => decode(cells, count, |bytes| f64::from_be_bytes(bytes) as f32),
        _ => Err(Error::Idx(format!("{code:#04x} is no type of cell"))),
    };
    Ok(Array2::from_shape_vec((rows, columns), numbers?).expect("the cells were counted"))
}

fn decode<const N: usize>(
    cells: &[u8],
    count: usize,
    number: impl Fn([u8; N]) -> f32,
) -> Result<Vec<f32>, Error> {
    let (promised, found) = (count.saturating_mul(N), cells.len());
    if promised != found {
        return Err(Error::Idx(format!(
            "its header promises {promised} bytes of data, and it has {found}"
        )));
    }
    Ok(cells
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| number(bytes))
        .collect())
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn items_become_rows_and_every_cut_is_refused() {
        let images = [0, 0, 8, 3, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 2, 0, 255, 7, 9];
        assert_eq!(read_idx(&images), Ok(array![[0., 255.], [7., 9.]]));
        assert_eq!(
            read_idx(&[0, 0, 0x0b, 1, 0, 0, 0, 1, 0xff, 0xfe]),
            Ok(array![[-2.]])
        );
        assert!((0..images.len()).all(|length| read_idx(&images[..length]).is_err()));
        assert!(read_idx(&[&[0, 0, 8, 3][..], &[0xff; 12]].concat()).is_err());
    }
}
