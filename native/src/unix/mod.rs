//! System calls on Linux and macOS. `windows/` offers the same names.

mod disk;
mod errors;
mod inspect;
mod publish;

pub use disk::*;
pub use errors::*;
pub use inspect::*;
pub use publish::*;

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::Path;

pub fn path_of(bytes: &[u8]) -> Cow<'_, Path> {
    Cow::Borrowed(Path::new(OsStr::from_bytes(bytes)))
}

pub fn bytes_of(name: &OsStr) -> &[u8] {
    name.as_bytes()
}

pub fn read_at(file: &File, into: &mut [u8], position: u64) -> io::Result<usize> {
    file.read_at(into, position)
}

pub fn write_all_at(file: &File, bytes: &[u8], position: u64) -> io::Result<()> {
    file.write_all_at(bytes, position)
}
