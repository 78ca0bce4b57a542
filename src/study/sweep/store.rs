//! Rows by their run's number. Past a few megabytes they go to a temporary file, so that memory stays flat.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use tempfile::SpooledTempFile;

use crate::base::threads::lock;

const BYTES_IN_MEMORY: usize = 2 << 20;
/// The runs of one word of a [`RunSet`], and of one page of a [`RowStore`].
const PAGE_RUNS: u64 = u64::BITS as u64;
const OFFSET_BYTES: u64 = size_of::<u64>() as u64;
/// One read fetches this much, which is more than most rows.
const READ_BYTES: usize = 1024;

/// A set of numbers that takes a bit for each.
#[derive(Clone, Debug, Default)]
pub(super) struct RunSet {
    words: BTreeMap<u64, u64>,
    count: u64,
}

impl RunSet {
    pub fn insert(&mut self, run: u64) {
        self.count += u64::from(!self.contains(run));
        *self.words.entry(run / PAGE_RUNS).or_default() |= 1 << (run % PAGE_RUNS);
    }

    pub fn contains(&self, run: u64) -> bool {
        self.words.get(&(run / PAGE_RUNS)).is_some_and(|word| word >> (run % PAGE_RUNS) & 1 == 1)
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The members from `first` on, in rising order.
    pub fn from(&self, first: u64) -> impl Iterator<Item = u64> {
        let members = |(&page, &word): (&u64, &u64)| {
            (0..PAGE_RUNS).filter(move |bit| word >> bit & 1 == 1).map(move |bit| page * PAGE_RUNS + bit)
        };
        self.words.range(first / PAGE_RUNS..).flat_map(members).skip_while(move |&run| run < first)
    }
}

/// Lines of text. Its file holds the lines, and between them pages of the lines' offsets.
#[derive(Debug)]
pub(super) struct RowStore {
    runs: RunSet,
    /// Where each page begins in the file.
    pages: BTreeMap<u64, u64>,
    file: Mutex<SpooledTempFile>,
}

impl RowStore {
    pub fn new() -> Self {
        Self { runs: RunSet::default(), pages: BTreeMap::new(), file: SpooledTempFile::new(BYTES_IN_MEMORY).into() }
    }

    pub fn runs(&self) -> &RunSet {
        &self.runs
    }

    /// Keeps a `line`, which ends with its only line feed, in place of any earlier one for `run`.
    pub fn insert(&mut self, run: u64, line: &str) -> io::Result<()> {
        let mut file = lock(&self.file);
        let offset = file.seek(SeekFrom::End(0))?;
        file.write_all(line.as_bytes())?;
        if let Entry::Vacant(page) = self.pages.entry(run / PAGE_RUNS) {
            file.write_all(&[0; (PAGE_RUNS * OFFSET_BYTES) as usize])?;
            page.insert(offset + line.len() as u64);
        }
        file.seek(self.place_of_offset(run))?;
        file.write_all(&offset.to_le_bytes())?;
        self.runs.insert(run);
        Ok(())
    }

    pub fn line(&self, run: u64) -> Option<String> {
        let read = || -> io::Result<String> {
            let mut file = lock(&self.file);
            let mut offset = [0; OFFSET_BYTES as usize];
            file.seek(self.place_of_offset(run))?;
            file.read_exact(&mut offset)?;
            file.seek(SeekFrom::Start(u64::from_le_bytes(offset)))?;
            let mut line = String::new();
            BufReader::with_capacity(READ_BYTES, &mut *file).read_line(&mut line)?;
            Ok(line)
        };
        self.runs.contains(run).then(|| read().expect("nothing else can reach the file, which has no name"))
    }

    fn place_of_offset(&self, run: u64) -> SeekFrom {
        SeekFrom::Start(self.pages[&(run / PAGE_RUNS)] + run % PAGE_RUNS * OFFSET_BYTES)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_store_that_outgrows_memory_agrees_with_a_map() {
        let random = &mut rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut store = RowStore::new();
        let mut map = BTreeMap::new();
        for _ in 0..3000 {
            let run = random.random_range(0..2000) << (random.random_range(0..2u64) * 40);
            let line = format!("{run}{}\n", "é".repeat(random.random_range(0..1500)));
            store.insert(run, &line).unwrap();
            map.insert(run, line);
        }
        assert!(lock(&store.file).is_rolled());
        assert_eq!(store.runs().count(), map.len() as u64);
        assert!(store.runs().from(70).eq(map.range(70..).map(|(&run, _)| run)));
        assert!((0..2000).chain(map.keys().copied()).all(|run| store.line(run).as_ref() == map.get(&run)));
    }
}
