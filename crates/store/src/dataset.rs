//! Opening a dataset and changing it.

use std::path::Path;

use serde::Deserialize;

use crate::{
    Error, FORMAT_VERSION, Manifest, Snapshot, Staged, StagedSegment, Workspace,
    files::{Change, Lock, Root},
    tables,
};

const MANIFEST: &str = "manifest.json";
/// Spark reads `**` as exactly one level of folders, so every table has that level.
pub(crate) const PARTS_FOLDER: &str = "data";

/// A dataset's folder.
#[derive(Clone, Debug)]
pub struct Dataset {
    root: Root,
}

impl Dataset {
    /// Opens the dataset in `folder`.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let root = Root::new(folder);
        if root.exists(MANIFEST) { Ok(Self { root }) } else { Err(Error::NotADataset(folder.into())) }
    }

    /// Opens the dataset in `folder`, making an empty one if there is none.
    pub fn open_or_create(folder: &Path) -> Result<Self, Error> {
        let root = Root::new(folder);
        root.make()?;
        let lock = root.lock_commits()?;
        if !root.exists(MANIFEST) {
            let mut ours = tables::ALL.iter().map(|&(name, _)| name).chain([tables::SUMMARY]);
            if let Some(name) = ours.find(|name| root.exists(name)) {
                return Err(Error::InTheWay(root.path(name)));
            }
            let workspace = root.workspace(&lock)?;
            let mut change = Change::default();
            change.put(&workspace.write_json(&Manifest::default())?, MANIFEST);
            root.commit(&lock, &workspace, &change)?;
        }
        Ok(Self { root })
    }

    /// The dataset's folder.
    pub fn folder(&self) -> &Path {
        self.root.folder()
    }

    /// The manifest as it is now.
    pub fn manifest(&self) -> Result<Manifest, Error> {
        self.read_manifest(&self.root.lock_commits()?)
    }

    fn read_manifest(&self, _commits: &Lock) -> Result<Manifest, Error> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
        }
        let manifest = self.root.read_json::<Manifest>(MANIFEST);
        // A later format need not parse as this one.
        let version = match &manifest {
            Ok(manifest) => manifest.as_ref().map(|manifest| manifest.format_version),
            Err(_) => self.root.read_json::<Version>(MANIFEST)?.map(|found| found.format_version),
        };
        if let Some(version) = version.filter(|&version| version > FORMAT_VERSION) {
            return Err(Error::NewerFormat { path: self.root.path(MANIFEST), version });
        }
        manifest?.ok_or_else(|| Error::NotADataset(self.folder().into()))
    }

    /// A place to write files before they are committed.
    pub fn workspace(&self) -> Result<Workspace, Error> {
        self.root.workspace(&self.root.lock_commits()?)
    }

    /// The events as they are now. They stay readable while the snapshot lives.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let reading = self.root.lock_for_reading()?;
        Snapshot::new(self.root.clone(), self.manifest()?, reading)
    }

    /// Adds `segments` and applies `edit` to the current manifest, as one atomic and durable step.
    /// If `edit` returns false, nothing changes and neither does the return value.
    pub fn commit(
        &self,
        workspace: &Workspace,
        segments: &[StagedSegment],
        edit: impl FnOnce(&mut Manifest) -> bool,
    ) -> Result<bool, Error> {
        let lock = self.root.lock_commits()?;
        let mut manifest = self.read_manifest(&lock)?;
        if !edit(&mut manifest) {
            return Ok(false);
        }
        let mut change = Change::default();
        for staged in segments {
            change.put(&staged.file, &staged.segment.name);
            manifest.segments.push(staged.segment.clone());
        }
        change.put(&workspace.write_json(&manifest)?, MANIFEST);
        self.root.commit(&lock, workspace, &change).map(|()| true)
    }

    /// Replaces derived `tables`, each given as its files in order, and plain `files`, all together.
    pub fn publish(
        &self,
        workspace: &Workspace,
        tables: Vec<(&str, Vec<Staged>)>,
        files: &[(&str, Staged)],
    ) -> Result<(), Error> {
        let mut change = Change::default();
        for (table, parts) in tables {
            let named: Vec<_> = parts.into_iter().zip((0..).map(|index| format!("part-{index:04}.parquet"))).collect();
            change.put(&workspace.gather(&named)?, &format!("{table}/{PARTS_FOLDER}"));
        }
        files.iter().for_each(|(name, file)| change.put(file, name));
        self.root.commit(&self.root.lock_commits()?, workspace, &change)
    }
}
