//! What is known of one name, and its row in a listing. `listing.ts` has the layout.

use crate::failure;
use std::io::{self, Write};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Time {
    pub sec: i64,
    pub nsec: u32,
}

#[derive(Clone, Copy)]
pub struct Stamp {
    pub mode: u32,
    pub mtime: Time,
}

#[derive(Clone, Copy, Default, PartialEq)]
#[cfg_attr(windows, allow(dead_code))]
pub enum Kind {
    File,
    Folder,
    Symlink,
    Fifo,
    Socket,
    Device,
    #[default]
    Unknown,
}

#[derive(Default, PartialEq)]
pub struct Inode {
    pub kind: Kind,
    pub mode: u16,
    pub links: u32,
    pub size: u64,
    pub mtime: Time,
    pub ctime: Time,
    pub device: u64,
    pub number: u64,
    /// User and group. None on Windows.
    pub owner: Option<(u32, u32)>,
    /// A file whose content is only in the cloud.
    pub placeholder: bool,
}

/// In a row, a bit above those of the mode.
const PLACEHOLDER: u16 = 0x8000;

impl Inode {
    pub fn write_row(&self, listing: &mut Vec<u8>, name: &[u8], detail: &[u8]) {
        let start = listing.len();
        listing.extend([self.kind as u8, 0]);
        listing.extend((self.mode | if self.placeholder { PLACEHOLDER } else { 0 }).to_le_bytes());
        listing.extend(self.links.to_le_bytes());
        listing.extend((self.size as f64).to_le_bytes());
        listing.extend((self.mtime.sec as f64).to_le_bytes());
        listing.extend((self.ctime.sec as f64).to_le_bytes());
        listing.extend(self.mtime.nsec.to_le_bytes());
        listing.extend(self.ctime.nsec.to_le_bytes());
        listing.extend((name.len() as u32).to_le_bytes());
        listing.extend((detail.len() as u32).to_le_bytes());
        listing.extend_from_slice(name);
        if self.kind != Kind::Unknown {
            let identity = listing.len();
            write!(listing, "{:x}:{:x}", self.device, self.number).expect("a vector takes every write");
            listing[start + 1] = (listing.len() - identity) as u8;
        }
        listing.extend_from_slice(detail);
    }
}

pub fn write_failed_row(listing: &mut Vec<u8>, name: &[u8], error: &io::Error, path: &[u8]) {
    let detail = format!("{} {}", failure::code(error), failure::describe(error, "lstat", path));
    Inode::default().write_row(listing, name, detail.as_bytes());
}
