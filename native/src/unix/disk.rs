//! Direct I/O, the geometry of disks, and holes.

use super::errors::{checked, is_unsupported};
use super::inspect::open_to_read;
use std::fs::{self, File, Metadata};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

#[cfg(target_os = "linux")]
fn geometry(file: &File) -> io::Result<(u64, u32)> {
    const BLKGETSIZE64: libc::Ioctl = libc::_IOR::<usize>(0x12, 114);
    let (mut size, mut sector_size) = (0u64, 0u32);
    // SAFETY: each request writes one integer of the width that it is given.
    checked(unsafe { libc::ioctl(file.as_raw_fd(), BLKGETSIZE64, &mut size) })?;
    checked(unsafe { libc::ioctl(file.as_raw_fd(), libc::BLKSSZGET, &mut sector_size) })?;
    Ok((size, sector_size))
}

#[cfg(target_os = "macos")]
fn geometry(file: &File) -> io::Result<(u64, u32)> {
    const DKIOCGETBLOCKSIZE: libc::c_ulong = 0x4004_6418;
    const DKIOCGETBLOCKCOUNT: libc::c_ulong = 0x4008_6419;
    let (mut sectors, mut sector_size) = (0u64, 0u32);
    // SAFETY: each request writes one integer of the width that it is given.
    checked(unsafe { libc::ioctl(file.as_raw_fd(), DKIOCGETBLOCKCOUNT, &mut sectors) })?;
    checked(unsafe { libc::ioctl(file.as_raw_fd(), DKIOCGETBLOCKSIZE, &mut sector_size) })?;
    Ok((sectors * u64::from(sector_size), sector_size))
}

/// False for a regular file, and an error for anything else.
fn is_disk(metadata: &Metadata, path: &Path) -> io::Result<bool> {
    let kind = metadata.file_type();
    let raw_disk = cfg!(target_os = "macos")
        && kind.is_char_device()
        && fs::canonicalize(path)?.to_string_lossy().starts_with("/dev/rdisk");
    if kind.is_file() || kind.is_block_device() || raw_disk {
        return Ok(!kind.is_file());
    }
    let problem = if kind.is_dir() { io::ErrorKind::IsADirectory } else { io::ErrorKind::InvalidInput };
    Err(io::Error::new(problem, "neither a regular file nor a disk"))
}

/// Also gives the size and sector size of a disk.
pub fn open_raw(path: &Path, direct: bool) -> io::Result<(File, Option<(u64, u32)>)> {
    // Merely opening a FIFO or a terminal has effects, so look first, and again at what was opened.
    // With O_NONBLOCK, a card reader without a card would open as an empty disk.
    let flags = if is_disk(&fs::metadata(path)?, path)? { 0 } else { libc::O_NONBLOCK };
    #[cfg(target_os = "linux")]
    let flags = if direct { flags | libc::O_DIRECT } else { flags };
    let file = open_to_read(path, flags)?;
    #[cfg(target_os = "macos")]
    if direct {
        // SAFETY: the descriptor is open, and the argument is an integer.
        checked(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_NOCACHE, 1) })?;
    }
    let disk = is_disk(&file.metadata()?, path)?.then(|| geometry(&file)).transpose()?;
    Ok((file, disk))
}

fn seek(file: &File, position: u64, whence: libc::c_int) -> io::Result<u64> {
    // SAFETY: the descriptor is open. Reads give their own position, so moving its offset disturbs none.
    let found = unsafe { libc::lseek(file.as_raw_fd(), position as libc::off_t, whence) };
    u64::try_from(found).map_err(|_| io::Error::last_os_error())
}

pub fn next_data(file: &File, position: u64, size: u64) -> io::Result<Range<u64>> {
    match seek(file, position, libc::SEEK_DATA).and_then(|start| Ok(start..seek(file, start, libc::SEEK_HOLE)?)) {
        Err(error) if error.raw_os_error() == Some(libc::ENXIO) => {
            // What a file lost by shrinking is no hole: let the caller's read come up short.
            let now = file.metadata()?.len();
            Ok(now.max(position)..size)
        }
        Err(error) if is_unsupported(&error) => Ok(position..size),
        found => found,
    }
}
