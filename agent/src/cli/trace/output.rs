//! Prints and saves packets as they are traced.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;

use super::pcap;
use super::report::Traced;
use crate::cli::terminal;

/// Standard output, and the capture of what would leave.
pub struct Output<'a> {
    json: bool,
    path: Option<&'a Path>,
    /// Made with the first packet, so that a command that cannot run overwrites nothing.
    file: Option<File>,
    pub packets: usize,
    pub any_dropped: bool,
}

impl<'a> Output<'a> {
    pub fn new(json: bool, path: Option<&'a Path>) -> Self {
        Self {
            json,
            path,
            file: None,
            packets: 0,
            any_dropped: false,
        }
    }

    pub fn add(&mut self, traced: &Traced) -> anyhow::Result<()> {
        if let Some(path) = self.path {
            self.save(path, traced)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        let text = match (self.json, self.packets) {
            (true, packets) => {
                let entry = terminal::safe_json(&serde_json::to_string_pretty(traced)?);
                let before = if packets == 0 { '[' } else { ',' };
                format!("{before}\n{entry}").replace('\n', "\n  ")
            }
            (false, 0) => traced.to_string(),
            (false, _) => format!("\n{traced}"),
        };
        self.packets += 1;
        self.any_dropped |= traced.is_dropped();
        Ok(terminal::print(&text)?)
    }

    fn save(&mut self, path: &Path, traced: &Traced) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                let file = none.insert(File::create(path)?);
                file.write_all(&pcap::header())?;
                file
            }
        };
        (traced.leaving()).try_for_each(|frame| file.write_all(&pcap::record(frame)))
    }

    /// Closes the JSON list.
    pub fn finish(&self) -> io::Result<()> {
        match self.json && self.packets > 0 {
            true => terminal::print("\n]\n"),
            false => Ok(()),
        }
    }
}
