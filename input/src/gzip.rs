//! Files that are compressed with gzip, which their content shows whatever their name.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::MultiGzDecoder;

use crate::listener::Progress;
use crate::{InputError, InputFile};

/// A file may unpack to this much, or to so many times its own size. A few kilobytes can otherwise
/// ask for all the memory that there is.
const MOST_UNPACKED: (usize, usize) = (1 << 30, 16);
const STEP: u64 = 1 << 20;

impl InputFile {
    /// The content, unpacked if it is compressed.
    #[doc(hidden)]
    pub fn unpacked(&self) -> Result<Cow<'_, [u8]>, InputError> {
        if !self.content.starts_with(&[0x1f, 0x8b]) {
            return Ok(Cow::Borrowed(&self.content));
        }
        let (size, refuse) = (self.content.len(), |why| {
            InputError::in_file(&self.name, why)
        });
        let limit = MOST_UNPACKED.0.max(size.saturating_mul(MOST_UNPACKED.1));
        let (mut decoder, mut content) = (MultiGzDecoder::new(&self.content[..]), Vec::new());
        let mut progress = Progress::new(&self.name, size);
        while content.len() <= limit {
            match decoder.by_ref().take(STEP).read_to_end(&mut content) {
                Ok(0) => return Ok(content.into()),
                Ok(_) => progress.reach(size - decoder.get_ref().len()),
                Err(error) => {
                    return Err(refuse(format!(
                        "not a whole gzip file: {error}; fetch it again"
                    )));
                }
            }
        }
        let limit = limit >> 20;
        Err(refuse(format!(
            "it unpacks to over {limit} MiB, the limit for input files of its size; unpack it first"
        )))
    }
}
