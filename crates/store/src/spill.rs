//! Room on disk for what does not fit the memory budget.

use std::{
    fs::File,
    io::{Read, Seek, SeekFrom, Write},
    ops::Range,
    path::PathBuf,
};

use crate::{Error, Workspace, error::At};

/// A scratch file. It goes away with its workspace.
pub struct Spill {
    file: File,
    path: PathBuf,
}

impl Spill {
    /// An empty one.
    pub fn create(workspace: &Workspace) -> Result<Self, Error> {
        let path = workspace.path(&workspace.create()?.0);
        Ok(Self { file: File::options().read(true).write(true).open(&path).at(&path)?, path })
    }

    /// Adds `bytes`, and returns where they are.
    pub fn append(&mut self, bytes: &[u8]) -> Result<Range<u64>, Error> {
        let start = self.file.seek(SeekFrom::End(0)).at(&self.path)?;
        self.file.write_all(bytes).at(&self.path)?;
        Ok(start..start + bytes.len() as u64)
    }

    /// Fills `bytes` from `start` on.
    pub fn read(&mut self, start: u64, bytes: &mut [u8]) -> Result<(), Error> {
        self.file.seek(SeekFrom::Start(start)).and_then(|_| self.file.read_exact(bytes)).at(&self.path)
    }
}
