//! Reads a large file or a disk at any position, past the page cache if asked.

use crate::failure::describe;
use crate::job::{spawn, Pool};
use crate::memory::PAGE;
use crate::platform::{self, path_of};
use napi::bindgen_prelude::Buffer;
use napi::{Env, Error, JsObject};
use napi_derive::napi;
use std::fs::File;
use std::io;
use std::sync::Arc;

/// Short only at the end of the data. Direct I/O cannot go on from inside a sector, and only the end lies there.
pub(crate) fn fill(file: &File, into: &mut [u8], position: u64, alignment: usize) -> io::Result<usize> {
    let mut filled = 0;
    while filled < into.len() && filled % alignment == 0 {
        match platform::read_at(file, &mut into[filled..], position + filled as u64) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

#[repr(align(4096))]
struct Page([u8; PAGE]);

struct Source {
    file: File,
    path: Vec<u8>,
    is_disk: bool,
}

#[napi]
pub struct Reader {
    #[napi(readonly)]
    pub size: f64,
    #[napi(readonly)]
    pub sector_size: u32,
    #[napi(readonly)]
    pub direct: bool,
    source: Option<Arc<Source>>,
}

fn open(path: &[u8], direct: bool) -> io::Result<Reader> {
    let refused = |error: &io::Error| direct && matches!(crate::failure::code(error), "EINVAL" | "ENOTSUP");
    let (file, disk) = match platform::open_raw(&path_of(path), direct) {
        Err(error) if refused(&error) => return open(path, false),
        opened => opened?,
    };
    let (size, sector_size) = match disk {
        Some(geometry) => geometry,
        None => (file.metadata()?.len(), PAGE as u32),
    };
    // Some file systems accept the flag and refuse the reads.
    if direct
        && disk.is_none()
        && platform::read_at(&file, &mut Page([0; PAGE]).0, 0).is_err_and(|error| refused(&error))
    {
        return open(path, false);
    }
    let source = Source { file, path: path.to_vec(), is_disk: disk.is_some() };
    Ok(Reader { size: size as f64, sector_size, direct, source: Some(Arc::new(source)) })
}

#[napi]
impl Reader {
    fn source(&self) -> napi::Result<Arc<Source>> {
        self.source.clone().ok_or_else(|| Error::from_reason("EBADF: file closed"))
    }

    #[napi(catch_unwind)]
    pub fn read(&self, env: Env, into: Buffer, position: f64) -> napi::Result<JsObject> {
        let source = self.source()?;
        let alignment = if self.direct { self.sector_size as usize } else { 1 };
        let left = (self.size - position) as usize;
        spawn(env, Pool::Disk, into, move |into| {
            let wanted = if source.is_disk { into.len().min(left) } else { into.len() };
            let filled = fill(&source.file, &mut into[..wanted], position as u64, alignment).and_then(|filled| {
                // A disk that was pulled out shrinks to nothing, which must not pass for its end.
                if source.is_disk && filled < wanted {
                    return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the disk is gone or has shrunk"));
                }
                Ok(filled as f64)
            });
            filled.map_err(|error| describe(&error, "read", &source.path))
        })
    }

    /// Resolves to a start and an end.
    #[napi(catch_unwind)]
    pub fn next_data(&self, env: Env, position: f64) -> napi::Result<JsObject> {
        let (source, size, position) = (self.source()?, self.size as u64, position as u64);
        spawn(env, Pool::Disk, (), move |()| {
            let found =
                if source.is_disk { Ok(position..size) } else { platform::next_data(&source.file, position, size) };
            let found = found.map_err(|error| describe(&error, "seek", &source.path))?;
            Ok(vec![found.start.min(size) as f64, found.end.min(size) as f64])
        })
    }

    /// Reads that are under way keep the file open until they finish.
    #[napi(catch_unwind)]
    pub fn close(&mut self, env: Env) -> napi::Result<JsObject> {
        spawn(env, Pool::Disk, self.source.take(), |source| {
            source.take();
            Ok(())
        })
    }
}

#[napi(catch_unwind)]
pub fn open_reader(env: Env, path: Buffer, direct: bool) -> napi::Result<JsObject> {
    spawn(env, Pool::Disk, path, move |path| open(path, direct).map_err(|error| describe(&error, "open", path)))
}
