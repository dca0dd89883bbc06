//! Words a failed system call as Node does, so that callers treat the helper and its twin alike.

use crate::platform;
use std::io;

pub fn code(error: &io::Error) -> &'static str {
    error.raw_os_error().and_then(platform::error_name).unwrap_or(match error.kind() {
        io::ErrorKind::InvalidInput => "EINVAL",
        io::ErrorKind::IsADirectory => "EISDIR",
        io::ErrorKind::OutOfMemory => "ENOMEM",
        io::ErrorKind::UnexpectedEof => "ENXIO",
        io::ErrorKind::WriteZero => "EIO",
        _ => "UNKNOWN",
    })
}

/// For example `EACCES: permission denied, open '/a/b'`.
pub fn describe(error: &io::Error, action: &str, path: &[u8]) -> String {
    let text = error.to_string().to_lowercase();
    let text = text.split(" (os error").next().unwrap_or_default();
    format!("{}: {text}, {action} '{}'", code(error), String::from_utf8_lossy(path))
}
