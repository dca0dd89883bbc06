//! Creates files, gives them their names without a race, and sets times and the read-only attribute.

use super::checked;
use super::disk::control;
use super::inspect::{open_name, ticks_of};
use crate::inode::Stamp;
use std::fs::{self, File};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use windows_sys::Win32::Foundation::ERROR_CANT_RESOLVE_FILENAME;
use windows_sys::Win32::Storage::FileSystem as win;
use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;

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

/// Both paths lie in one folder.
pub fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    // A canonical path may be longer than 260 characters.
    let from = fs::canonicalize(from)?;
    let to = from.with_file_name(to.file_name().ok_or(io::ErrorKind::InvalidInput)?);
    let wide = |path: &Path| path.as_os_str().encode_wide().chain([0]).collect::<Vec<_>>();
    // SAFETY: both names end in NUL.
    checked(unsafe { win::MoveFileExW(wide(&from).as_ptr(), wide(&to).as_ptr(), 0) })
}
