//! Lists folders and inspects paths.

use crate::failure::describe;
use crate::inode::{write_failed_row, Inode, Kind};
use crate::job::{spawn, Copied, Pool};
use crate::platform::{self, bytes_of, path_of};
use crate::wire::{Reply, Request};
use napi::bindgen_prelude::Buffer;
use napi::{Env, JsObject};
use napi_derive::napi;
use rayon::prelude::*;
use std::path::PathBuf;
use std::{fs, io};

/// So many names make one task, which spreads a huge folder over all threads.
const TASK: usize = 512;
const USUAL_ROW: usize = 80;
const SET_ID: u16 = 0o6000;

/// `path` is built only for a symlink or a failure.
fn write_row(listing: &mut Vec<u8>, name: &[u8], inode: io::Result<Inode>, path: impl Fn() -> PathBuf) {
    let row = inode.and_then(|inode| {
        let target = if inode.kind == Kind::Symlink { fs::read_link(path())? } else { PathBuf::new() };
        match inode.owner.filter(|_| inode.kind == Kind::File && inode.mode & SET_ID != 0) {
            Some((user, group)) => inode.write_row(listing, name, format!("{user}:{group}").as_bytes()),
            None => inode.write_row(listing, name, bytes_of(target.as_os_str())),
        }
        Ok(())
    });
    if let Err(error) = row {
        write_failed_row(listing, name, &error, bytes_of(path().as_os_str()));
    }
}

fn rows<T: Sync>(items: &[T], write: impl Fn(&mut Vec<u8>, &T) + Sync) -> Vec<u8> {
    let task = |items: &[T]| {
        let mut listing = Vec::with_capacity(items.len() * USUAL_ROW);
        items.iter().for_each(|item| write(&mut listing, item));
        listing
    };
    if items.len() <= TASK {
        return task(items);
    }
    items.par_chunks(TASK).map(task).collect::<Vec<_>>().concat()
}

fn list(path: &[u8]) -> io::Result<Vec<u8>> {
    let named = fs::read_dir(path_of(path))?.map(|entry| entry.map(|entry| (entry.file_name(), entry)));
    let mut entries = named.collect::<io::Result<Vec<_>>>()?;
    entries.sort_unstable_by(|a, b| bytes_of(&a.0).cmp(bytes_of(&b.0)));
    Ok(rows(&entries, |listing, (name, entry)| {
        write_row(listing, bytes_of(name), platform::inspect_entry(entry), || entry.path());
    }))
}

/// Answers each path with a flag, then its listing if the flag is set, else the failure.
#[napi(catch_unwind)]
pub fn list_folders(env: Env, request: Buffer) -> napi::Result<JsObject> {
    spawn(env, Pool::Disk, request, |request| {
        let paths = Request(request).items(Request::bytes);
        let listings: Vec<_> = paths.par_iter().map(|path| list(path)).collect();
        let mut reply = Reply::default();
        for (listing, path) in listings.into_iter().zip(paths) {
            reply.number(listing.is_ok().into());
            reply.bytes(&listing.unwrap_or_else(|error| describe(&error, "scandir", path).into_bytes()));
        }
        Ok(reply.finish())
    })
}

/// `request` holds a path and a name for each row of the listing that comes back.
#[napi(catch_unwind)]
pub fn stat_paths(env: Env, request: Buffer) -> napi::Result<JsObject> {
    spawn(env, Pool::Disk, request, |request| {
        let items = Request(request).items(|item| (path_of(item.bytes()), item.bytes()));
        Ok(Copied(rows(&items, |listing, (path, name)| {
            write_row(listing, name, platform::inspect_path(path), || path.to_path_buf());
        })))
    })
}
