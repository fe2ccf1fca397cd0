//! One checkpoint file, which holds all that a run needs to go on but for its [large inputs](super::inputs).
//!
//! It begins with the 8 bytes `WARPRUN\n` and the format version in 4 bytes. Numbers are little-endian,
//! checksums are XXH3, and the [`Header`] is in protobuf encoding.
//!
//! | Version | Then come |
//! |---|---|
//! | 2 | The kernel's checkpoint, which has checksums of its own; the header; and its length and its checksum, in 8 bytes each. The header comes last since the records before a checkpoint are known only at its end. |
//! | 1 | The checksum of the rest and the length of the header, in 8 bytes each; the header; and the kernel's checkpoint. |

use std::collections::BTreeMap;
use std::io::{self, Write};

use prost::Message;
use warpwise_input::Blob;
use xxhash_rust::xxh3::xxh3_64;

use super::inputs::StoredInput;
use super::records::Mark;

const MAGIC: &[u8; 8] = b"WARPRUN\n";
const VERSION: u32 = 2;
/// The bytes before the kernel's checkpoint.
pub const FRONT_BYTES: u64 = 12;

#[derive(Clone, PartialEq, Message)]
pub struct Header {
    /// The encoded [`Job`](crate::Job).
    #[prost(bytes, tag = "1")]
    pub job: Vec<u8>,
    /// Tells builds of the model apart.
    #[prost(fixed64, tag = "2")]
    pub fingerprint: u64,
    /// The records before the checkpoint. Unset if there are none, or if they went to a pipe.
    #[prost(message, optional, tag = "3")]
    pub records: Option<Mark>,
    /// How many corrections the model had when the run began.
    #[prost(uint32, tag = "4")]
    pub corrections: u32,
    /// The files that the job was encoded without, by parameter.
    #[prost(btree_map = "string, message", tag = "5")]
    pub inputs: BTreeMap<String, StoredInput>,
}

/// Writes what goes before the kernel's checkpoint.
pub fn write_front(file: &mut impl Write) -> io::Result<()> {
    file.write_all(&[MAGIC, &VERSION.to_le_bytes()[..]].concat())
}

/// Writes what follows it.
pub fn write_back(file: &mut impl Write, header: &Header) -> io::Result<()> {
    let mut back = header.encode_to_vec();
    back.extend(
        [back.len() as u64, xxh3_64(&back)]
            .map(u64::to_le_bytes)
            .as_flattened(),
    );
    file.write_all(&back)
}

/// The header and the kernel's checkpoint, or what is wrong with the file.
pub fn read(mut file: Blob) -> Result<(Header, Blob), String> {
    let damaged = || "it is damaged or cut short".to_owned();
    let front = file
        .take_front(FRONT_BYTES)
        .map_err(|error| error.to_string())?;
    let version = front
        .strip_prefix(MAGIC)
        .and_then(|rest| rest.try_into().ok());
    let parts = match u32::from_le_bytes(version.ok_or_else(damaged)?) {
        1 => split_version_1(file),
        VERSION => split(&file),
        version => {
            return Err(format!(
                "it has format {version} and this build reads up to {VERSION}, so it is damaged or \
                 needs a newer Warpwise"
            ));
        }
    };
    let (header, state) = parts
        .map_err(|error| error.to_string())?
        .ok_or_else(damaged)?;
    Ok((Header::decode(&*header).map_err(|_| damaged())?, state))
}

/// The encoded header and the kernel's checkpoint, unless the file is damaged.
type Parts = io::Result<Option<(Vec<u8>, Blob)>>;

fn split(file: &Blob) -> Parts {
    let cut_end = |blob: &Blob, length| blob.split_at(blob.len().checked_sub(length)?);
    let Some((rest, mut end)) = cut_end(file, 16) else {
        return Ok(None);
    };
    let (length, checksum) = (take_number(&mut end)?, take_number(&mut end)?);
    let Some((state, header)) = cut_end(&rest, length) else {
        return Ok(None);
    };
    match header.checksum(0)? == checksum {
        true => Ok(Some((header.to_vec()?, state))),
        false => Ok(None),
    }
}

fn split_version_1(mut file: Blob) -> Parts {
    let is_whole = take_number(&mut file)? == file.checksum(0)?;
    let length = take_number(&mut file)?;
    match file.split_at(length).filter(|_| is_whole) {
        Some((header, state)) => Ok(Some((header.to_vec()?, state))),
        None => Ok(None),
    }
}

/// A number that is cut short fails a later check.
fn take_number(blob: &mut Blob) -> io::Result<u64> {
    Ok(blob
        .take_front(8)?
        .try_into()
        .map_or(u64::MAX, u64::from_le_bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_and_every_flipped_bit_is_refused_or_left_to_the_kernels_checksums() {
        let header = Header {
            job: vec![3, 1, 4],
            records: Some(Mark::default()),
            corrections: 1,
            ..Header::default()
        };
        let (state, mut whole) = (b"the state", Vec::new());
        write_front(&mut whole).unwrap();
        whole.extend(state);
        write_back(&mut whole, &header).unwrap();
        let read = |bytes: &[u8]| {
            read(bytes.to_vec().into()).map(|(one, state)| (one, state.to_vec().unwrap()))
        };
        assert_eq!(read(&whole), Ok((header, state.to_vec())));

        for length in 0..whole.len() {
            assert!(read(&whole[..length]).is_err(), "cut to {length}");
        }
        let of_state = FRONT_BYTES as usize..FRONT_BYTES as usize + state.len();
        for bit in 0..8 * whole.len() {
            let mut flipped = whole.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(
                read(&flipped).is_ok(),
                of_state.contains(&(bit / 8)),
                "bit {bit}"
            );
        }
    }
}
