//! The values that settings had before we changed them: a line `interface setting value` for each.
//! They hold for one boot, which the line `boot ID` names. Changes are appended: the last line for a
//! setting counts, and the value `-` forgets it.
//!
//! The file also marks an agent that has configured Linux. One without it removes nothing, so a
//! second agent, started on the same host for a look, cannot take the first one's routes away.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";
const FORGOTTEN: &str = "-";

type Key = (String, String);

#[derive(Default)]
pub struct Ledger {
    /// The file's first line.
    boot: String,
    path: Option<PathBuf>,
    claimed: bool,
    originals: BTreeMap<Key, u32>,
    /// How many more lines may be appended before the file is written anew.
    spare_lines: usize,
}

impl Ledger {
    pub fn open(state_dir: &Path) -> io::Result<Self> {
        let path = state_dir.join("linux-settings");
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            read => Some(read?),
        };
        let text = String::from_utf8_lossy(bytes.as_deref().unwrap_or_default());
        let boot = format!("boot {}", fs::read_to_string(BOOT_ID)?);
        let first = text.lines().next().unwrap_or_default();
        let is_outdated =
            first.starts_with("boot ") && parse(first).is_none() && first != boot.trim();
        // A full disk may have cut the last line short.
        let whole = text.rsplit_once('\n').filter(|_| !is_outdated);
        let lines = whole.into_iter().flat_map(|(whole, _)| whole.lines());
        let mut last = BTreeMap::new();
        last.extend(lines.filter_map(parse));
        let originals = (last.into_iter()).filter_map(|(key, value)| Some((key, value?)));
        Ok(Self {
            boot,
            path: Some(path),
            claimed: bytes.is_some(),
            originals: originals.collect(),
            spare_lines: 0,
        })
    }

    pub fn is_claimed(&self) -> bool {
        self.claimed
    }

    pub fn claim(&mut self) {
        if !std::mem::replace(&mut self.claimed, true) {
            self.save();
        }
    }

    pub fn interfaces(&self) -> impl Iterator<Item = &str> {
        self.originals.keys().map(|(interface, _)| &**interface)
    }

    /// The interfaces that have this setting, each with its value.
    pub fn having(&self, setting: &str) -> impl Iterator<Item = (String, u32)> {
        (self.originals.iter())
            .filter(move |((_, other), _)| other == setting)
            .map(|((interface, _), value)| (interface.clone(), *value))
    }

    pub fn original(&self, interface: &str, setting: &str) -> Option<u32> {
        self.originals
            .get(&(interface.into(), setting.into()))
            .copied()
    }

    /// Keeps the first value that it is told.
    pub fn remember(&mut self, interface: &str, setting: &str, value: u32) {
        let key = (interface.to_owned(), setting.to_owned());
        if *self.originals.entry(key).or_insert(value) == value {
            self.append(interface, setting, &value.to_string());
        }
    }

    pub fn forget(&mut self, interface: &str, setting: &str) -> Option<u32> {
        let value = self.originals.remove(&(interface.into(), setting.into()))?;
        self.append(interface, setting, FORGOTTEN);
        Some(value)
    }

    fn append(&mut self, interface: &str, setting: &str, value: &str) {
        let Some(path) = &self.path else { return };
        let line = format!("{interface} {setting} {value}\n");
        let write = |mut file: fs::File| file.write_all(line.as_bytes());
        let append = || fs::File::options().append(true).open(path).and_then(write);
        if self.spare_lines > 0 && append().is_ok() {
            self.spare_lines -= 1;
        } else {
            self.save();
        }
    }

    /// Not synced: a power cut resets the kernel's settings too.
    fn save(&mut self) {
        let Some(path) = &self.path else { return };
        let lines = (self.originals.iter())
            .map(|((interface, setting), value)| format!("{interface} {setting} {value}\n"));
        let draft = path.with_extension("new");
        let saved = fs::write(&draft, self.boot.clone() + &String::from_iter(lines));
        self.spare_lines = 0;
        match saved.and_then(|()| fs::rename(&draft, path)) {
            Ok(()) => self.spare_lines = self.originals.len(),
            Err(error) => tracing::warn!(?path, %error, "cannot record Linux's earlier settings"),
        }
    }
}

fn parse(line: &str) -> Option<(Key, Option<u32>)> {
    let mut words = line.split(' ');
    let key = (words.next()?.to_owned(), words.next()?.to_owned());
    match words.next()? {
        FORGOTTEN => Some((key, None)),
        value => Some((key, Some(value.parse().ok()?))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_change_reaches_the_next_agent_and_the_file_stays_short() {
        let folder = tempfile::tempdir().unwrap();
        let mut ledger = Ledger::open(folder.path()).unwrap();
        let path = ledger.path.clone().unwrap();
        for step in 0..200 {
            let name = format!("eth{}", step % 7);
            match step % 3 {
                0 => _ = ledger.forget(&name, "mtu"),
                _ => ledger.remember(&name, "mtu", step),
            }
            let next = Ledger::open(folder.path()).unwrap();
            assert_eq!(next.originals, ledger.originals);
        }
        let text = fs::read_to_string(&path).unwrap();
        assert!(text.lines().count() <= 1 + 2 * 7);

        fs::write(&path, text + "torn mtu 15").unwrap();
        let next = Ledger::open(folder.path()).unwrap();
        assert_eq!(next.originals, ledger.originals);
    }
}
