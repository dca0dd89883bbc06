//! Looks at names and opens files without following them.

use crate::inode::{Inode, Kind, Time};
use std::fs::{self, DirEntry, File, Metadata};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

/// iCloud, and every other provider of files, marks those that it has not downloaded.
#[cfg(target_os = "macos")]
fn is_dataless(metadata: &Metadata) -> bool {
    const SF_DATALESS: u32 = 0x4000_0000;
    std::os::macos::fs::MetadataExt::st_flags(metadata) & SF_DATALESS != 0
}

#[cfg(not(target_os = "macos"))]
fn is_dataless(_: &Metadata) -> bool {
    false
}

fn inode_of(metadata: Metadata) -> Inode {
    let kind = match metadata.file_type() {
        kind if kind.is_file() => Kind::File,
        kind if kind.is_dir() => Kind::Folder,
        kind if kind.is_symlink() => Kind::Symlink,
        kind if kind.is_fifo() => Kind::Fifo,
        kind if kind.is_socket() => Kind::Socket,
        _ => Kind::Device,
    };
    Inode {
        kind,
        mode: (metadata.mode() & 0o7777) as u16,
        links: metadata.nlink() as u32,
        size: metadata.len(),
        mtime: Time { sec: metadata.mtime(), nsec: metadata.mtime_nsec() as u32 },
        ctime: Time { sec: metadata.ctime(), nsec: metadata.ctime_nsec() as u32 },
        device: metadata.dev(),
        number: metadata.ino(),
        owner: Some((metadata.uid(), metadata.gid())),
        placeholder: kind == Kind::File && is_dataless(&metadata),
    }
}

/// One call relative to the folder's descriptor, so the path is not walked again.
pub fn inspect_entry(entry: &DirEntry) -> io::Result<Inode> {
    entry.metadata().map(inode_of)
}

pub fn inspect_path(path: &Path) -> io::Result<Inode> {
    fs::symlink_metadata(path).map(inode_of)
}

pub fn inspect_file(file: &File) -> io::Result<Inode> {
    file.metadata().map(inode_of)
}

/// Leaves the access time alone where that is allowed: for the file's owner and for root.
pub(super) fn open_to_read(path: &Path, flags: libc::c_int) -> io::Result<File> {
    let open = |flags| File::options().read(true).custom_flags(flags | libc::O_NOCTTY).open(path);
    #[cfg(target_os = "linux")]
    match open(flags | libc::O_NOATIME) {
        Err(error) if error.raw_os_error() == Some(libc::EPERM) => {}
        opened => return opened,
    }
    open(flags)
}

pub fn open_unfollowed(path: &Path) -> io::Result<File> {
    open_to_read(path, libc::O_NOFOLLOW | libc::O_NONBLOCK)
}
