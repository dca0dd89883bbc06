//! Writes files so that each appears whole or not at all, and makes and stamps folders.

use crate::failure::describe;
use crate::inode::Stamp;
use crate::job::{spawn, Copied, Pool};
use crate::platform::{self, path_of};
use crate::wire::{Reply, Request};
use napi::bindgen_prelude::Buffer;
use napi::{Env, JsObject};
use napi_derive::napi;
use rayon::prelude::*;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;

enum Piece<'a> {
    Bytes(&'a [u8]),
    Hole(u64),
}

struct FileToWrite<'a> {
    path: &'a [u8],
    stamp: Stamp,
    replace: bool,
    pieces: Vec<Piece<'a>>,
}

impl FileToWrite<'_> {
    fn fill(&self, file: &File) -> io::Result<()> {
        let mut position = 0u64;
        for piece in &self.pieces {
            match *piece {
                Piece::Bytes(bytes) => {
                    platform::write_all_at(file, bytes, position)?;
                    position += bytes.len() as u64;
                }
                Piece::Hole(length) => {
                    position = position.saturating_add(length);
                    platform::extend_with_hole(file, position)?;
                }
            }
        }
        platform::stamp_file(file, self.stamp)
    }

    fn write_beside(&self, path: &Path) -> io::Result<()> {
        // Not derived from the file's name, which may already be as long as names can be. See `temporary-name.ts`.
        let name = format!(".holdfast-{}-{:016x}.partial", std::process::id(), RandomState::new().hash_one(()));
        let temporary = path.with_file_name(name);
        let file = platform::create_private(&temporary)?;
        #[cfg(unix)]
        if self.replace {
            platform::take_owner_of(path, &file);
        }
        let filled = self.fill(&file).and_then(|()| if self.replace { platform::flush(&file) } else { Ok(()) });
        let written = filled.and(platform::close(file)).and_then(|()| {
            if self.replace {
                platform::replace(&temporary, path)
            } else {
                platform::rename_unless_taken(&temporary, path)
            }
        });
        if written.is_err() {
            // The first failure is the one to report.
            let _ = fs::remove_file(&temporary);
        }
        written
    }

    fn write(&self) -> io::Result<()> {
        let path = path_of(self.path);
        #[cfg(target_os = "linux")]
        if !self.replace && platform::write_unnamed(&path, self.stamp.mode, |file| self.fill(file))? {
            return Ok(());
        }
        self.write_beside(&path)
    }
}

fn failure_of(outcome: io::Result<()>, action: &str, path: &[u8]) -> String {
    outcome.err().map(|error| describe(&error, action, path)).unwrap_or_default()
}

/// One text an item: its failure, or nothing.
fn reply_with(failures: Vec<String>) -> Result<Copied, String> {
    let mut reply = Reply::default();
    failures.iter().for_each(|failure| reply.bytes(failure.as_bytes()));
    Ok(reply.finish())
}

/// A piece is the number of a buffer (from 1), an offset and a size; or 0 and the length of a hole.
fn read_piece<'a>(request: &mut Request, buffers: &'a [Buffer]) -> Piece<'a> {
    match request.count() {
        0 => Piece::Hole(request.length()),
        number => Piece::Bytes(&buffers[number - 1][request.count()..][..request.count()]),
    }
}

#[napi(catch_unwind)]
pub fn write_files(env: Env, request: Buffer, buffers: Vec<Buffer>) -> napi::Result<JsObject> {
    spawn(env, Pool::Disk, (request, buffers), |(request, buffers)| {
        let files = Request(request).items(|file| FileToWrite {
            path: file.bytes(),
            stamp: file.stamp(),
            replace: file.flag(),
            pieces: (0..file.count()).map(|_| read_piece(file, buffers)).collect(),
        });
        reply_with(files.par_iter().map(|file| failure_of(file.write(), "write", file.path)).collect())
    })
}

/// In order, so that a parent may come earlier in the same batch.
#[napi(catch_unwind)]
pub fn make_folders(env: Env, request: Buffer) -> napi::Result<JsObject> {
    spawn(env, Pool::Disk, request, |request| {
        reply_with(Request(request).items(|item| {
            let path = item.bytes();
            failure_of(platform::make_folder(&path_of(path)), "mkdir", path)
        }))
    })
}

/// In order, since a folder's new mode may shut us out of its children.
#[napi(catch_unwind)]
pub fn set_stamps(env: Env, request: Buffer) -> napi::Result<JsObject> {
    spawn(env, Pool::Disk, request, |request| {
        reply_with(Request(request).items(|item| {
            let (path, stamp, symlink) = (item.bytes(), item.stamp(), item.flag());
            failure_of(platform::stamp_path(&path_of(path), stamp, symlink), "set mode and time", path)
        }))
    })
}
