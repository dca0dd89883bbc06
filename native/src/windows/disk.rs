//! Unbuffered I/O, the geometry of disks, and holes.

use super::checked;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Component, Path, Prefix};
use std::ptr::{from_mut, from_ref, null_mut};
use windows_sys::Win32::Foundation::ERROR_MORE_DATA;
use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_NO_BUFFERING;
use windows_sys::Win32::System::Ioctl as win;
use windows_sys::Win32::System::IO::DeviceIoControl;

/// `Output` must be a structure of plain integers, or `()`.
pub(super) fn control<Input, Output>(file: &File, code: u32, input: &Input, output: &mut Output) -> io::Result<()> {
    let mut returned = 0;
    // SAFETY: the handle is open and synchronous, and both pointers come with their sizes.
    checked(unsafe {
        DeviceIoControl(
            file.as_raw_handle(),
            code,
            from_ref(input).cast(),
            size_of::<Input>() as u32,
            from_mut(output).cast(),
            size_of::<Output>() as u32,
            &mut returned,
            null_mut(),
        )
    })
}

/// Such as `\\.\PhysicalDrive1` or `\\.\E:`.
fn is_device(path: &Path) -> bool {
    matches!(path.components().next(), Some(Component::Prefix(prefix)) if matches!(prefix.kind(), Prefix::DeviceNS(_)))
}

/// Also gives the size and sector size of a disk.
pub fn open_raw(path: &Path, direct: bool) -> io::Result<(File, Option<(u64, u32)>)> {
    let file = File::options().read(true).custom_flags(if direct { FILE_FLAG_NO_BUFFERING } else { 0 }).open(path)?;
    if !is_device(path) {
        return Ok((file, None));
    }
    let mut length = win::GET_LENGTH_INFORMATION::default();
    let mut geometry = win::DISK_GEOMETRY::default();
    control(&file, win::IOCTL_DISK_GET_LENGTH_INFO, &(), &mut length)?;
    control(&file, win::IOCTL_DISK_GET_DRIVE_GEOMETRY, &(), &mut geometry)?;
    // Without this a volume hides the sectors past its file system. A whole disk has no such switch.
    let _ = control(&file, win::FSCTL_ALLOW_EXTENDED_DASD_IO, &(), &mut ());
    Ok((file, Some((length.Length as u64, geometry.BytesPerSector))))
}

pub fn next_data(file: &File, position: u64, size: u64) -> io::Result<Range<u64>> {
    let asked =
        win::FILE_ALLOCATED_RANGE_BUFFER { FileOffset: position as i64, Length: size.saturating_sub(position) as i64 };
    let mut first = win::FILE_ALLOCATED_RANGE_BUFFER::default();
    match control(file, win::FSCTL_QUERY_ALLOCATED_RANGES, &asked, &mut first) {
        // Without a map of holes, everything is read.
        Err(error) if error.raw_os_error() != Some(ERROR_MORE_DATA as i32) => Ok(position..size),
        _ if first.Length == 0 => Ok(file.metadata()?.len().max(position)..size),
        _ => Ok(position.max(first.FileOffset as u64)..(first.FileOffset + first.Length) as u64),
    }
}
