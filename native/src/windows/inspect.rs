//! Looks at names and opens files without following them.

use super::checked;
use crate::inode::{Inode, Kind, Time};
use std::fs::{DirEntry, File};
use std::io;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use windows_sys::Win32::Storage::FileSystem as win;

/// Windows counts steps of 100 ns from 1601.
const TICKS_A_SECOND: i64 = 10_000_000;
const SECONDS_TO_1970: i64 = 11_644_473_600;

/// How OneDrive, and every other provider of files, marks those that it has not downloaded.
const IN_CLOUD: u32 = win::FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS | win::FILE_ATTRIBUTE_RECALL_ON_OPEN;

fn time_of(ticks: i64) -> Time {
    Time {
        sec: ticks.div_euclid(TICKS_A_SECOND) - SECONDS_TO_1970,
        nsec: ticks.rem_euclid(TICKS_A_SECOND) as u32 * 100,
    }
}

pub(super) fn ticks_of(time: Time) -> i64 {
    time.sec.saturating_add(SECONDS_TO_1970).saturating_mul(TICKS_A_SECOND).saturating_add(i64::from(time.nsec / 100))
}

pub(super) fn open_name(path: &Path, access: u32) -> io::Result<File> {
    File::options()
        .access_mode(access)
        .custom_flags(win::FILE_FLAG_OPEN_REPARSE_POINT | win::FILE_FLAG_BACKUP_SEMANTICS)
        .open(path)
}

/// A folder's own records lack the change time and the file index, so each name is opened.
pub fn inspect_entry(entry: &DirEntry) -> io::Result<Inode> {
    inspect_path(&entry.path())
}

pub fn inspect_path(path: &Path) -> io::Result<Inode> {
    inspect_file(&open_name(path, win::FILE_READ_ATTRIBUTES)?)
}

pub fn inspect_file(file: &File) -> io::Result<Inode> {
    let metadata = file.metadata()?;
    let mut index = win::BY_HANDLE_FILE_INFORMATION::default();
    let mut times = win::FILE_BASIC_INFO::default();
    // SAFETY: the handle is open, and each call gets the structure that it fills.
    checked(unsafe { win::GetFileInformationByHandle(file.as_raw_handle(), &mut index) })?;
    checked(unsafe {
        win::GetFileInformationByHandleEx(
            file.as_raw_handle(),
            win::FileBasicInfo,
            (&raw mut times).cast(),
            size_of_val(&times) as u32,
        )
    })?;
    Ok(Inode {
        kind: match metadata.file_type() {
            kind if kind.is_symlink() => Kind::Symlink,
            kind if kind.is_dir() => Kind::Folder,
            _ => Kind::File,
        },
        mode: match (metadata.is_dir(), metadata.permissions().readonly()) {
            (true, _) => 0o755,
            (false, true) => 0o444,
            (false, false) => 0o644,
        },
        owner: None,
        links: index.nNumberOfLinks,
        size: metadata.len(),
        mtime: time_of(times.LastWriteTime),
        // FAT keeps no change time.
        ctime: time_of(if times.ChangeTime == 0 { times.LastWriteTime } else { times.ChangeTime }),
        placeholder: metadata.is_file() && metadata.file_attributes() & IN_CLOUD != 0,
        device: index.dwVolumeSerialNumber.into(),
        number: u64::from(index.nFileIndexHigh) << 32 | u64::from(index.nFileIndexLow),
    })
}

pub fn open_unfollowed(path: &Path) -> io::Result<File> {
    let file = open_name(path, win::FILE_GENERIC_READ)?;
    let metadata = file.metadata()?;
    let reparsed = metadata.file_attributes() & win::FILE_ATTRIBUTE_REPARSE_POINT != 0;
    // A cloud or deduplicated file is a reparse point too, and only its filter has the content.
    if reparsed && metadata.is_file() {
        return File::open(path);
    }
    Ok(file)
}
