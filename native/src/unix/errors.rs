//! Error numbers, by the names that Node gives them.

use std::io;

macro_rules! name_among {
    ($number:expr, $($name:ident)*) => {
        [$((libc::$name, stringify!($name))),*].iter().find(|known| known.0 == $number).map(|known| known.1)
    };
}

pub fn error_name(number: i32) -> Option<&'static str> {
    #[cfg(target_os = "linux")]
    if let Some(name) = name_among!(number, ENOMEDIUM EREMOTEIO EUCLEAN ENOKEY) {
        return Some(name);
    }
    name_among!(number,
        EACCES EAGAIN EBADF EBADMSG EBUSY EDQUOT EEXIST EFAULT EFBIG EHOSTDOWN EILSEQ EINTR EINVAL EIO EISDIR ELOOP
        EMFILE EMLINK ENAMETOOLONG ENFILE ENODATA ENODEV ENOENT ENOMEM ENOSPC ENOSYS ENOTCONN ENOTDIR ENOTEMPTY
        ENOTSUP ENOTTY ENXIO EOPNOTSUPP EOVERFLOW EPERM EROFS ESPIPE ESTALE ETIMEDOUT ETXTBSY EXDEV)
}

pub(super) fn checked(status: libc::c_int) -> io::Result<()> {
    if status < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(())
}

/// How file systems and old kernels say that they lack a feature.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    let numbers = [libc::EPERM, libc::EINVAL, libc::ENOSYS, libc::ENOTSUP, libc::EOPNOTSUPP];
    error.raw_os_error().is_some_and(|number| numbers.contains(&number))
}
