//! The decompressed content of an input.

use std::io::{self, BufReader, Read};

/// Archives do get compressed twice by accident. Deeper than this is a decompression bomb.
const MAX_COMPRESSION_LAYERS: usize = 3;
/// `xz -9` needs 65 MiB and `zstd --long` 128 MiB. A header must not be able to ask for any amount.
const MAX_WINDOW_LOG: u32 = 28;
const COMPRESSED_BUFFER_BYTES: usize = 128 << 10;

type Stream<'a> = Box<dyn Read + Send + 'a>;

/// A byte stream with gzip, zstd and xz undone, of which the start can be looked at before reading.
pub struct Source<'a> {
    stream: Stream<'a>,
    ahead: Vec<u8>,
    /// A failure met while looking ahead. It is reported once the bytes before it have been read.
    failure: Option<io::Error>,
}

impl<'a> Source<'a> {
    /// Recognises compression from the first bytes. Concatenated streams are read as one.
    pub fn new(input: impl Read + Send + 'a) -> io::Result<Self> {
        let mut source = Self::plain(Box::new(input));
        for _ in 0..=MAX_COMPRESSION_LAYERS {
            let buffered = |source| BufReader::with_capacity(COMPRESSED_BUFFER_BYTES, source);
            source = Self::plain(match source.peek(6) {
                [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(buffered(source))),
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    let mut decoder = zstd::Decoder::with_buffer(buffered(source))?;
                    decoder.window_log_max(MAX_WINDOW_LOG)?;
                    Box::new(decoder)
                }
                [0xfd, b'7', b'z', b'X', b'Z', 0] => {
                    use liblzma::stream::{CONCATENATED, Stream};
                    let stream = Stream::new_stream_decoder(1 << MAX_WINDOW_LOG, CONCATENATED)?;
                    Box::new(liblzma::bufread::XzDecoder::new_stream(buffered(source), stream))
                }
                _ => return Ok(source),
            });
        }
        Err(io::Error::other(format!("compressed more than {MAX_COMPRESSION_LAYERS} times over")))
    }

    fn plain(stream: Stream<'a>) -> Self {
        Self { stream, ahead: Vec::new(), failure: None }
    }

    /// The next `count` bytes, or as many as there are, without consuming them.
    pub fn peek(&mut self, count: usize) -> &[u8] {
        if self.ahead.len() < count && self.failure.is_none() {
            let missing = (count - self.ahead.len()) as u64;
            self.failure = self.stream.by_ref().take(missing).read_to_end(&mut self.ahead).err();
        }
        &self.ahead[..count.min(self.ahead.len())]
    }

    /// Whether all of the content has been read. An error if a failure comes next.
    pub fn has_ended(&mut self) -> Result<bool, &io::Error> {
        let is_empty = self.peek(1).is_empty();
        self.failure.as_ref().filter(|_| is_empty).map_or(Ok(is_empty), Err)
    }

    /// The failure that ended a [`peek`](Self::peek) early.
    pub(crate) fn take_failure(&mut self) -> Option<io::Error> {
        self.failure.take()
    }

    /// Reads until `buffer` is full. Returns how much was read, and whether that was the last of the
    /// content or what stopped the reading.
    pub(crate) fn fill(&mut self, buffer: &mut [u8]) -> (usize, io::Result<bool>) {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read(&mut buffer[filled..]) {
                Ok(0) => return (filled, Ok(true)),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return (filled, Err(error)),
            }
        }
        (filled, Ok(false))
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.ahead.is_empty() {
            let count = self.ahead.as_slice().read(buffer)?;
            self.ahead.drain(..count);
            return Ok(count);
        }
        self.failure.take().map_or_else(|| self.stream.read(buffer), Err)
    }
}
