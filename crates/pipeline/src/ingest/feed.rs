//! The first stage: opens each input in turn, and cuts what is new in it into chunks.

use std::{
    fs::File,
    io::{self, Read, Seek},
    slice,
};

use crossbeam_channel::Receiver;
use ttlscope_store::{FileStamp, Manifest, Piece, Workspace};
use ttlscope_trace::{Chunk, FormatError, Reader, Source};
use xxhash_rust::xxh3::Xxh3;

use super::{
    Shared,
    inputs::{Input, Opened},
    ledger::{self, HEAD_BYTES, Known, Ledger, Recognition},
};
use crate::Progress;

pub(super) enum Item {
    Chunk(Chunk),
    End(Box<Ending>),
}

/// How an input ended.
#[derive(Default)]
pub(super) struct Ending {
    pub(super) name: String,
    pub(super) manifest_name: String,
    /// To remember, so that the file need not be opened next time.
    pub(super) stamp: Option<FileStamp>,
    /// The digest of the known content that it continues or repeats.
    pub(super) basis: Option<String>,
    /// Its new content. The collector fills in the counts.
    pub(super) piece: Option<Piece>,
    pub(super) cut: Option<String>,
    pub(super) failure: Option<String>,
    pub(super) warnings: Vec<String>,
}

struct Reading<'a> {
    reader: Reader<'a>,
    ending: Ending,
    resume_at: u64,
    hasher: Xxh3,
    head: Vec<u8>,
    length: u64,
}

pub(super) struct Feed<'a> {
    shared: &'a Shared<'a>,
    inputs: slice::Iter<'a, Input>,
    manifest: &'a Manifest,
    workspace: &'a Workspace,
    ledger: Ledger,
    buffers: Receiver<Vec<u8>>,
    reading: Option<Reading<'a>>,
}

/// Reports the bytes read, before decompression, which is what the files' sizes promised.
struct Metered<'a, R>(R, &'a dyn Progress);

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.advance(count as u64))
    }
}

impl Iterator for Feed<'_> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        let shared = self.shared;
        shared.cores.run(&shared.read, || {
            if self.reading.is_none() {
                let input = self.inputs.next()?;
                let mut ending =
                    Ending { name: input.name.clone(), manifest_name: input.manifest_name(), ..Ending::default() };
                match self.open(input, &mut ending) {
                    Ok(Some((reader, resume_at))) => {
                        self.reading = Some(Reading {
                            reader,
                            ending,
                            resume_at,
                            hasher: Xxh3::new(),
                            head: Vec::new(),
                            length: 0,
                        });
                    }
                    unread => {
                        shared.progress.advance(input.bytes().unwrap_or(0));
                        ending.failure = unread.err().map(|error| error.to_string());
                        return Some(Item::End(Box::new(ending)));
                    }
                }
            }
            let reading = self.reading.as_mut()?;
            let Some(chunk) = reading.reader.next_chunk(self.buffers.try_recv().unwrap_or_default()) else {
                return self.reading.take().map(|reading| Item::End(Box::new(self.close(reading))));
            };
            let bytes = chunk.bytes();
            reading.hasher.update(bytes);
            reading.head.extend(bytes.iter().take(HEAD_BYTES - reading.head.len()));
            reading.length += bytes.len() as u64;
            Some(Item::Chunk(chunk))
        })
    }
}

impl<'a> Feed<'a> {
    pub(super) fn new(
        shared: &'a Shared<'a>,
        inputs: &'a [Input],
        manifest: &'a Manifest,
        workspace: &'a Workspace,
        buffers: Receiver<Vec<u8>>,
    ) -> Self {
        let mut ledger = Ledger::default();
        for piece in manifest.pieces.iter().filter(|piece| ledger::is_binding(piece, &shared.settings)) {
            ledger.add(known(piece), &piece.heads);
        }
        Self { shared, inputs: inputs.iter(), manifest, workspace, ledger, buffers, reading: None }
    }

    /// A reader and the offset at which new content starts, or `None` if there is none.
    fn open(&self, input: &Input, ending: &mut Ending) -> Result<Option<(Reader<'a>, u64)>, FormatError> {
        let seen = self.manifest.seen.get(&ending.manifest_name);
        if let Some(seen) = seen.filter(|seen| Some(seen.stamp) == input.stamp && seen.settings == self.shared.settings)
        {
            ending.cut.clone_from(&seen.cut);
            return Ok(None);
        }
        let (opened, stamp) = input.open()?;
        ending.stamp = stamp;
        let metered = |file: File| Source::new(Metered(file, self.shared.progress));
        let (source, recognition) = match opened {
            Opened::File(mut file) => {
                let recognition = self.recognise(&mut file)?;
                (metered(file)?, recognition)
            }
            Opened::Stream(stream) => {
                let mut source = Source::new(Metered(stream, self.shared.progress))?;
                if self.ledger.candidates(&ledger::heads_of(source.peek(HEAD_BYTES))).is_empty() {
                    (source, Recognition::default())
                } else {
                    // It may have to be read twice, so it is kept on disk meanwhile.
                    let mut copy = self.workspace.scratch().map_err(io::Error::other)?;
                    io::copy(&mut source, &mut copy)?;
                    let recognition = self.recognise(&mut copy)?;
                    (Source::new(copy)?, recognition)
                }
            }
        };
        if let Some(path) = recognition.unverified {
            ending.warnings.push(format!(
                "it starts as {path} did, which was longer and is gone; if it is an older copy, it now counts twice"
            ));
        }
        if let Some(basis) = recognition.basis.as_ref().filter(|basis| basis.settings != self.shared.settings) {
            let earlier = &basis.settings;
            ending.warnings.push(format!(
                "already ingested with other options ({earlier}); to read it anew, use another output folder"
            ));
        }
        let resume_at = recognition.basis.as_ref().map_or(0, |basis| basis.end);
        ending.basis = recognition.basis.map(|basis| basis.digest);
        if recognition.is_whole { Ok(None) } else { Ok(Some((Reader::open(source, resume_at)?, resume_at))) }
    }

    /// Leaves `file` at its start.
    fn recognise(&self, file: &mut File) -> io::Result<Recognition> {
        file.rewind()?;
        let mut source = Source::new(&*file)?;
        let candidates = self.ledger.candidates(&ledger::heads_of(source.peek(HEAD_BYTES)));
        let recognition = ledger::recognise(source, &candidates);
        file.rewind().map(|()| recognition)
    }

    fn close(&mut self, reading: Reading<'_>) -> Ending {
        let Reading { reader, mut ending, resume_at, hasher, head, length } = reading;
        let format = reader.format();
        match reader.finish() {
            Ok(cut) => ending.cut = cut.map(|cut| cut.to_string()),
            Err(error) => return Ending { failure: Some(error.to_string()), ..ending },
        }
        if length > resume_at {
            let piece = Piece {
                path: ending.manifest_name.clone(),
                format: format.into(),
                settings: self.shared.settings.clone(),
                start: resume_at,
                end: length,
                digest: ledger::digest_of(&hasher),
                heads: ledger::heads_of(&head),
                events: 0,
                tally: Default::default(),
            };
            self.ledger.add(known(&piece), &piece.heads);
            ending.piece = Some(piece);
        }
        ending
    }
}

fn known(piece: &Piece) -> Known {
    Known { path: piece.path.clone(), end: piece.end, digest: piece.digest.clone(), settings: piece.settings.clone() }
}
