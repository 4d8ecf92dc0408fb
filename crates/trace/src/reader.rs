//! The three steps from bytes to events.

use std::io;

use ttlscope_event::{EventSink, Tally};

use crate::{
    Cut, FormatError, Source,
    capture::{self, Framer, Reassembler},
};

/// Large enough to make the hand-over between threads cheap, small enough to stay in a core's cache.
const CHUNK_BYTES: usize = 1 << 20;

/// How to read an input.
#[derive(Clone, Debug)]
pub struct Options {
    /// A packet is DNS if either of its ports is one of these.
    pub dns_ports: Vec<u16>,
}

impl Default for Options {
    fn default() -> Self {
        Self { dns_ports: vec![53] }
    }
}

impl Options {
    /// The options that differ from the defaults, as a user would give them.
    pub fn describe(&self) -> String {
        let mut ports = self.dns_ports.clone();
        ports.sort_unstable();
        ports.dedup();
        if ports == Self::default().dns_ports {
            return "defaults".into();
        }
        format!("--dns-port {}", ports.iter().map(u16::to_string).collect::<Vec<_>>().join(","))
    }
}

/// Cuts an input into chunks.
pub struct Reader<'a> {
    source: Source<'a>,
    framer: Framer,
    /// The start of a packet whose end has not been read yet.
    carry: Vec<u8>,
    offset: u64,
    resume_at: u64,
    finished: bool,
    cut: Option<Cut>,
}

impl<'a> Reader<'a> {
    /// Recognises the format. Packets that end at or before byte `resume_at` are passed over.
    pub fn open(mut source: Source<'a>, resume_at: u64) -> Result<Self, FormatError> {
        let head = source.peek(16).to_vec();
        if !head.is_empty() && !capture::is_capture(&head) {
            return Err(unsupported(&head));
        }
        if head.is_empty()
            && let Some(failure) = source.take_failure()
        {
            return Err(failure.into());
        }
        Ok(Self {
            source,
            framer: Framer::default(),
            carry: Vec::new(),
            offset: 0,
            resume_at,
            finished: false,
            cut: None,
        })
    }

    /// The name of the format.
    pub fn format(&self) -> &'static str {
        self.framer.format()
    }

    /// The next run of whole packets, built in `buffer`.
    pub fn next_chunk(&mut self, mut buffer: Vec<u8>) -> Option<Chunk> {
        if self.finished {
            return None;
        }
        // A buffer keeps its length from chunk to chunk, so that it is zeroed only once.
        let (carried, room) = (self.carry.len(), self.carry.len() + CHUNK_BYTES);
        if buffer.len() < room {
            buffer = vec![0; room + room / 16];
        }
        buffer[..carried].copy_from_slice(&self.carry);
        let (count, filled) = self.source.fill(&mut buffer[carried..room]);
        let content = &buffer[..carried + count];
        let passed_over = usize::try_from(self.resume_at.saturating_sub(self.offset)).unwrap_or(usize::MAX);
        let framed = self.framer.frame(content, passed_over);
        self.carry.clear();
        self.carry.extend_from_slice(&content[framed.length..]);
        self.offset += framed.length as u64;

        self.finished = framed.damage.is_some() || !matches!(filled, Ok(false));
        let cause = framed.damage.or_else(|| match filled {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Some("the compressed stream is cut short".into())
            }
            Err(error) => Some(format!("reading failed ({error})")),
            Ok(at_end) => (at_end && !self.carry.is_empty()).then(|| "the file is cut short".into()),
        });
        self.cut = cause.map(|cause| Cut { offset: self.offset, cause });
        Some(Chunk { bytes: buffer, length: framed.length, packets: framed.packets })
    }

    /// After the last chunk: where the input was cut, if it was.
    pub fn finish(self) -> Result<Option<Cut>, FormatError> {
        match self.framer.only_unknown_link() {
            Some(link_type) => Err(FormatError::LinkType(link_type)),
            None => Ok(self.cut),
        }
    }
}

fn unsupported(head: &[u8]) -> FormatError {
    FormatError::Unsupported(match head {
        [b'B', b'Z', b'h', ..] => "bzip2 is not supported: decompress it, or pipe it to `-`",
        [0x04, 0x22, 0x4d, 0x18, ..] => "LZ4 is not supported: decompress it, or pipe it to `-`",
        [b'P', b'K', 3, 4, ..] => "this is a zip archive: unpack it first",
        [b's', b'n', b'o', b'o', b'p', 0, ..] | [b'G', b'M', b'B', b'U', ..] => {
            "this capture format is not supported: convert it with `editcap -F pcapng`"
        }
        _ => return FormatError::Unknown(head.escape_ascii().to_string()),
    })
}

/// A run of whole packets.
pub struct Chunk {
    bytes: Vec<u8>,
    length: usize,
    packets: Vec<capture::Packet>,
}

impl Chunk {
    /// The content that this chunk covers. The chunks of an input follow each other with no gap.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    /// Emits the events that need no other packet.
    pub fn decode(&self, options: &Options, sink: &mut impl EventSink) -> Deferred {
        Deferred(capture::decode(&self.bytes, &self.packets, options, sink))
    }

    /// Gives the buffer back, for another chunk.
    pub fn into_buffer(self) -> Vec<u8> {
        self.bytes
    }
}

/// What a chunk leaves for the [`Sequel`].
pub struct Deferred(capture::Deferred);

/// Finishes, in file order, what the chunks of one input could not finish alone.
#[derive(Default)]
pub struct Sequel(Reassembler);

impl Sequel {
    /// Takes the next chunk's remainder.
    pub fn absorb(&mut self, deferred: Deferred, options: &Options, sink: &mut impl EventSink) {
        self.0.absorb(&deferred.0, options, sink);
    }

    /// Emits what was still waiting, and accounts for the whole input.
    pub fn finish(self, sink: &mut impl EventSink) -> Tally {
        self.0.finish(sink)
    }
}
