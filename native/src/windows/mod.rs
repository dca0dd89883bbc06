//! System calls on Windows, where a path's bytes are UTF-8. `unix/` offers the same names.

mod disk;
mod inspect;
mod publish;

pub use disk::*;
pub use inspect::*;
pub use publish::*;

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::fs::FileExt;
use std::path::{Path, PathBuf};
use windows_sys::Win32::Foundation as win;

/// The reverse of `bytes_of`. Two names must never become one, so a byte that no name can hold makes the path invalid.
pub fn path_of(mut bytes: &[u8]) -> Cow<'_, Path> {
    let mut wide = Vec::with_capacity(bytes.len());
    while let Some(chunk) = bytes.utf8_chunks().next() {
        wide.extend(chunk.valid().encode_utf16());
        let (unit, rest) = match &bytes[chunk.valid().len()..] {
            [] => break,
            // Half of a surrogate pair, which NTFS allows in a name.
            [0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, rest @ ..] => {
                (0xd000 | (u16::from(high & 0x3f) << 6) | u16::from(low & 0x3f), rest)
            }
            [_, rest @ ..] => (0, rest),
        };
        wide.push(unit);
        bytes = rest;
    }
    Cow::Owned(PathBuf::from(OsString::from_wide(&wide)))
}

pub fn bytes_of(name: &OsStr) -> &[u8] {
    name.as_encoded_bytes()
}

pub fn read_at(file: &File, into: &mut [u8], position: u64) -> io::Result<usize> {
    file.seek_read(into, position)
}

pub fn write_all_at(mut file: &File, bytes: &[u8], position: u64) -> io::Result<()> {
    io::Seek::seek(&mut file, io::SeekFrom::Start(position))?;
    io::Write::write_all(&mut file, bytes)
}

pub fn error_name(number: i32) -> Option<&'static str> {
    Some(match number as u32 {
        win::ERROR_FILE_NOT_FOUND | win::ERROR_PATH_NOT_FOUND | win::ERROR_INVALID_DRIVE => "ENOENT",
        win::ERROR_ACCESS_DENIED | win::ERROR_PRIVILEGE_NOT_HELD => "EPERM",
        win::ERROR_CANT_ACCESS_FILE | win::ERROR_ELEVATION_REQUIRED => "EACCES",
        win::ERROR_SHARING_VIOLATION | win::ERROR_LOCK_VIOLATION => "EBUSY",
        win::ERROR_FILE_EXISTS | win::ERROR_ALREADY_EXISTS => "EEXIST",
        win::ERROR_DISK_FULL | win::ERROR_HANDLE_DISK_FULL => "ENOSPC",
        win::ERROR_INVALID_PARAMETER | win::ERROR_INVALID_NAME => "EINVAL",
        win::ERROR_CRC | win::ERROR_IO_DEVICE | win::ERROR_SECTOR_NOT_FOUND | win::ERROR_READ_FAULT => "EIO",
        win::ERROR_NOT_READY | win::ERROR_DEVICE_NOT_CONNECTED | win::ERROR_NO_SUCH_DEVICE => "ENODEV",
        win::ERROR_NOT_SUPPORTED | win::ERROR_INVALID_FUNCTION => "ENOTSUP",
        win::ERROR_FILENAME_EXCED_RANGE => "ENAMETOOLONG",
        win::ERROR_CANT_RESOLVE_FILENAME => "ELOOP",
        win::ERROR_DIRECTORY => "ENOTDIR",
        win::ERROR_WRITE_PROTECT => "EROFS",
        win::ERROR_TOO_MANY_OPEN_FILES => "EMFILE",
        _ => return None,
    })
}

fn checked(status: i32) -> io::Result<()> {
    if status == 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(())
}
