//! Creates files, gives them their names without a race, and sets modes and times.

use super::errors::{checked, is_unsupported};
use crate::inode::Stamp;
use std::ffi::CString;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::os::fd::{AsRawFd, IntoRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{fchown, DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

fn c_path(path: &Path) -> io::Result<CString> {
    Ok(CString::new(path.as_os_str().as_bytes())?)
}

/// Both times are set, since libfuse 2, as under exFAT, ignores in silence a call that leaves one out.
fn times_of(stamp: Stamp) -> [libc::timespec; 2] {
    let atime = libc::timespec { tv_sec: 0, tv_nsec: libc::UTIME_NOW };
    [atime, libc::timespec { tv_sec: stamp.mtime.sec as _, tv_nsec: stamp.mtime.nsec as _ }]
}

/// exFAT and the like have no modes, which is no reason to lose the file.
fn where_supported(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

pub fn make_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

pub fn create_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

/// Gives a new file the owner of the one that it will replace, or at least the group, as far as this process may.
pub fn take_owner_of(replaced: &Path, file: &File) {
    let Ok(old) = fs::symlink_metadata(replaced) else { return };
    let _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
}

pub fn extend_with_hole(file: &File, size: u64) -> io::Result<()> {
    file.set_len(size)
}

/// On macOS `sync_all` asks the drive to empty its cache, which SMB and others refuse. They still take a plain `fsync`.
pub fn flush(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) || error.raw_os_error() == Some(libc::ENOTTY) => {
            // SAFETY: the descriptor is open.
            checked(unsafe { libc::fsync(file.as_raw_fd()) })
        }
        outcome => outcome,
    }
}

pub fn replace(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)
}

/// NFS may report a failed write only here, and dropping the file would hide it.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is ours, and nothing uses it again.
    checked(unsafe { libc::close(file.into_raw_fd()) })
}

pub fn stamp_file(file: &File, stamp: Stamp) -> io::Result<()> {
    // Looking is cheaper than a change that the journal must record.
    if file.metadata()?.mode() & 0o7777 != stamp.mode {
        where_supported(file.set_permissions(Permissions::from_mode(stamp.mode)))?;
    }
    // SAFETY: the descriptor is open, and the array holds the two times that the call reads.
    checked(unsafe { libc::futimens(file.as_raw_fd(), times_of(stamp).as_ptr()) })
}

pub fn stamp_path(path: &Path, stamp: Stamp, symlink: bool) -> io::Result<()> {
    if !symlink && fs::symlink_metadata(path)?.is_symlink() {
        return Err(io::Error::from_raw_os_error(libc::ELOOP));
    }
    let name = c_path(path)?;
    // SAFETY: the name ends in NUL, and the array holds the two times that the call reads.
    checked(unsafe {
        libc::utimensat(libc::AT_FDCWD, name.as_ptr(), times_of(stamp).as_ptr(), libc::AT_SYMLINK_NOFOLLOW)
    })?;
    if symlink {
        return Ok(());
    }
    // SAFETY: the name ends in NUL.
    match checked(unsafe { libc::fchmodat(libc::AT_FDCWD, name.as_ptr(), stamp.mode as _, libc::AT_SYMLINK_NOFOLLOW) })
    {
        // Older C libraries refuse the flag whatever the name is.
        Err(error) if is_unsupported(&error) && !fs::symlink_metadata(path)?.is_symlink() => {
            where_supported(fs::set_permissions(path, Permissions::from_mode(stamp.mode)))
        }
        outcome => outcome,
    }
}

/// Writes a file that has no name until it is whole, so that even a crash leaves nothing behind.
/// False where the file system cannot do that.
#[cfg(target_os = "linux")]
pub fn write_unnamed(path: &Path, mode: u32, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<bool> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let Ok(file) = File::options().write(true).custom_flags(libc::O_TMPFILE).mode(mode & 0o777).open(folder) else {
        return Ok(false);
    };
    fill(&file)?;
    let (from, to) = (CString::new(format!("/proc/self/fd/{}", file.as_raw_fd()))?, c_path(path)?);
    // SAFETY: both names end in NUL.
    match checked(unsafe {
        libc::linkat(libc::AT_FDCWD, from.as_ptr(), libc::AT_FDCWD, to.as_ptr(), libc::AT_SYMLINK_FOLLOW)
    }) {
        Err(error) if is_unsupported(&error) || error.kind() == io::ErrorKind::NotFound => Ok(false),
        linked => linked.map(|()| true),
    }
}

fn rename_exclusive(from: &Path, to: &Path) -> io::Result<()> {
    let (from, to) = (c_path(from)?, c_path(to)?);
    // SAFETY: both names end in NUL.
    #[cfg(target_os = "linux")]
    let status = unsafe {
        libc::syscall(
            libc::SYS_renameat2,
            libc::AT_FDCWD,
            from.as_ptr(),
            libc::AT_FDCWD,
            to.as_ptr(),
            libc::RENAME_NOREPLACE,
        ) as libc::c_int
    };
    #[cfg(target_os = "macos")]
    let status = unsafe { libc::renamex_np(from.as_ptr(), to.as_ptr(), libc::RENAME_EXCL) };
    checked(status)
}

/// NFS has links but no exclusive rename; some FUSE file systems have neither, and leave only a look before the leap.
pub fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    match rename_exclusive(from, to) {
        Err(error) if is_unsupported(&error) => {}
        outcome => return outcome,
    }
    match fs::hard_link(from, to) {
        Err(error) if is_unsupported(&error) => {}
        outcome => return outcome.and_then(|()| fs::remove_file(from)),
    }
    match fs::symlink_metadata(to) {
        Ok(_) => Err(io::Error::from_raw_os_error(libc::EEXIST)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => fs::rename(from, to),
        Err(error) => Err(error),
    }
}
