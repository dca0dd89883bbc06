//! Creates files, gives them their names without a race, and sets times and the read-only attribute.

use super::checked;
use super::disk::control;
use super::inspect::{inspect_path, open_name, ticks_of};
use crate::failure::code;
use crate::inode::{Kind, Stamp};
use std::fs::{self, File};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::AsRawHandle;
use std::path::{self, Path};
use std::thread::sleep;
use std::time::Duration;
use windows_sys::Win32::Foundation::ERROR_CANT_RESOLVE_FILENAME;
use windows_sys::Win32::Storage::FileSystem as win;
use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;

/// In milliseconds. `file-names.ts` waits as long.
const WAITS: [u64; 7] = [10, 20, 50, 100, 200, 500, 1000];

pub fn make_folder(path: &Path) -> io::Result<()> {
    fs::create_dir(path)
}

pub fn create_private(path: &Path) -> io::Result<File> {
    File::create_new(path)
}

pub fn extend_with_hole(file: &File, size: u64) -> io::Result<()> {
    // FAT has no holes, and fills the gap with zeros.
    let _ = control(file, FSCTL_SET_SPARSE, &1u8, &mut ());
    file.set_len(size)
}

pub fn flush(file: &File) -> io::Result<()> {
    file.sync_all()
}

pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

pub fn stamp_file(file: &File, stamp: Stamp) -> io::Result<()> {
    let metadata = file.metadata()?;
    if metadata.is_file() {
        let mut permissions = metadata.permissions();
        permissions.set_readonly(stamp.mode & 0o200 == 0);
        file.set_permissions(permissions)?;
    }
    // Fields left at zero stay as they are.
    let times = win::FILE_BASIC_INFO { LastWriteTime: ticks_of(stamp.mtime).max(1), ..Default::default() };
    // SAFETY: the handle is open, and the structure comes with its size.
    checked(unsafe {
        win::SetFileInformationByHandle(
            file.as_raw_handle(),
            win::FileBasicInfo,
            (&raw const times).cast(),
            size_of_val(&times) as u32,
        )
    })
}

pub fn stamp_path(path: &Path, stamp: Stamp, symlink: bool) -> io::Result<()> {
    let file = open_name(path, win::FILE_READ_ATTRIBUTES | win::FILE_WRITE_ATTRIBUTES)?;
    if !symlink && file.metadata()?.is_symlink() {
        return Err(io::Error::from_raw_os_error(ERROR_CANT_RESOLVE_FILENAME as i32));
    }
    stamp_file(&file, stamp)
}

/// Windows refuses while a file is open elsewhere, as in a virus scanner, so it is tried for two seconds.
fn once_released(attempt: impl Fn() -> io::Result<()>, still_wanted: impl Fn() -> bool) -> io::Result<()> {
    for wait in WAITS {
        match attempt() {
            Err(error) if matches!(code(&error), "EPERM" | "EBUSY" | "EACCES") => {
                sleep(Duration::from_millis(wait));
                if !still_wanted() {
                    return Err(error);
                }
            }
            outcome => return outcome,
        }
    }
    attempt()
}

fn set_read_only(path: &Path, read_only: bool) -> io::Result<()> {
    let mut permissions = fs::metadata(path)?.permissions();
    permissions.set_readonly(read_only);
    fs::set_permissions(path, permissions)
}

/// The program that holds `to` open may be saving it, and what it saves meanwhile is not replaced.
pub fn replace(from: &Path, to: &Path) -> io::Result<()> {
    // Windows does not replace a read-only file, where other systems go by its folder alone.
    let read_only = inspect_path(to).is_ok_and(|old| old.kind == Kind::File && old.mode & 0o200 == 0);
    if read_only {
        set_read_only(to, false)?;
    }
    let before = inspect_path(to).ok();
    let outcome = once_released(|| fs::rename(from, to), || inspect_path(to).ok() == before);
    if read_only && outcome.is_err() {
        // The first failure is the one to report.
        let _ = set_read_only(to, true);
    }
    outcome
}

/// The form that may be longer than 260 characters. `canonicalize` gives it too, but fails on RAM disks and the like.
fn verbatim(path: &Path) -> io::Result<Vec<u16>> {
    let full = path::absolute(path)?;
    let (prefix, replaced) = match full.as_os_str().as_encoded_bytes() {
        [b'\\', b'\\', b'?' | b'.', b'\\', ..] => ("", 0),
        [b'\\', b'\\', ..] => (r"\\?\UNC\", 2),
        _ => (r"\\?\", 0),
    };
    Ok(prefix.encode_utf16().chain(full.as_os_str().encode_wide().skip(replaced)).chain([0]).collect())
}

pub fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    let (from, to) = (verbatim(from)?, verbatim(to)?);
    // SAFETY: both names end in NUL.
    once_released(|| checked(unsafe { win::MoveFileExW(from.as_ptr(), to.as_ptr(), 0) }), || true)
}
