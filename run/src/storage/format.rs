//! One checkpoint file, which holds all that a run needs to go on.
//!
//! It is the 8 bytes `WARPRUN\n`, the format version in 4 bytes, the XXH3 checksum of the rest in
//! 8 bytes, and the length of the [`Header`] in 8 bytes, all little-endian. Then come the header
//! in protobuf encoding and the kernel's checkpoint.

use std::io::{self, Write};

use prost::Message;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::records::Mark;

const MAGIC: &[u8; 8] = b"WARPRUN\n";
const VERSION: u32 = 1;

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
}

pub fn write(file: &mut impl Write, header: &Header, state: &[u8]) -> io::Result<()> {
    let header = header.encode_to_vec();
    let rest = [&(header.len() as u64).to_le_bytes(), &header[..], state];
    let mut checksum = Xxh3::new();
    rest.iter().for_each(|part| checksum.update(part));
    let front = [
        MAGIC,
        &VERSION.to_le_bytes()[..],
        &checksum.digest().to_le_bytes(),
    ];
    (front.iter().chain(&rest)).try_for_each(|part| file.write_all(part))
}

/// The header and the kernel's checkpoint, or what is wrong with the file.
pub fn read(bytes: &[u8]) -> Result<(Header, &[u8]), String> {
    let damaged = || "it is damaged or cut short".to_owned();
    let rest = bytes.strip_prefix(MAGIC).ok_or_else(damaged)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
    let version = u32::from_le_bytes(*version);
    if version != VERSION {
        return Err(format!(
            "it has format {version} and this build reads format {VERSION}, so it is damaged or \
             needs a newer Warpwise"
        ));
    }
    let checked = || {
        let (checksum, rest) = rest.split_first_chunk()?;
        let rest = (u64::from_le_bytes(*checksum) == xxh3_64(rest)).then_some(rest)?;
        let (length, rest) = rest.split_first_chunk()?;
        let length = u64::from_le_bytes(*length).try_into().ok()?;
        let (header, state) = rest.split_at_checked(length)?;
        Some((Header::decode(header).ok()?, state))
    };
    checked().ok_or_else(damaged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_and_every_flipped_bit_is_refused() {
        let header = Header {
            job: vec![3, 1, 4],
            fingerprint: 0,
            records: Some(Mark::default()),
            corrections: 1,
        };
        let mut whole = Vec::new();
        write(&mut whole, &header, b"the state").unwrap();
        assert_eq!(read(&whole), Ok((header, &b"the state"[..])));

        for length in 0..whole.len() {
            assert!(read(&whole[..length]).is_err(), "cut to {length}");
        }
        for bit in 0..8 * whole.len() {
            let mut flipped = whole.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(read(&flipped).is_err(), "bit {bit}");
        }
    }
}
