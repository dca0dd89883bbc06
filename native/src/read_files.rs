//! Reads many whole files into one arena, and cuts each while it is still in the cache.

use crate::cut::{write_cuts, Cutter};
use crate::failure::{code, describe};
use crate::inode::{Kind, Time};
use crate::job::{spawn, Pool};
use crate::platform::{self, path_of};
use crate::reader::fill;
use crate::wire::{Reply, Request};
use napi::bindgen_prelude::Buffer;
use napi::{Env, JsObject};
use napi_derive::napi;
use rayon::prelude::*;
use std::io;

const READ: f64 = 0.0;
const CHANGED: f64 = 1.0;
const FAILED: f64 = 2.0;

/// The file's ctime, or None if it changed.
fn read_whole(path: &[u8], into: &mut [u8]) -> io::Result<Option<Time>> {
    let file = match platform::open_unfollowed(&path_of(path)) {
        // A symlink or a socket has taken the name.
        Err(error) if matches!(code(&error), "ELOOP" | "ENXIO") => return Ok(None),
        opened => opened?,
    };
    let before = platform::inspect_file(&file)?;
    if before.kind != Kind::File || before.size != into.len() as u64 || fill(&file, into, 0, 1)? < into.len() {
        return Ok(None);
    }
    Ok((platform::inspect_file(&file)? == before).then_some(before.ctime))
}

/// `request` holds each file's path and size.
#[napi(catch_unwind)]
pub fn read_files(
    env: Env,
    request: Buffer,
    arena: Buffer,
    key: Option<Buffer>,
    gear: Option<Buffer>,
) -> napi::Result<JsObject> {
    let cutter = Cutter::new(key.as_deref(), gear.as_deref())?;
    spawn(env, Pool::Disk, (request, arena), move |(request, arena)| {
        let mut free: &mut [u8] = arena;
        let files = Request(request).items(|file| Some((file.bytes(), free.split_off_mut(..file.count())?)));
        let files: Vec<_> = files.into_iter().collect::<Option<_>>().ok_or("The files do not fit the arena.")?;
        let outcomes: Vec<_> = files
            .into_par_iter()
            .map(|(path, data)| {
                let ctime = read_whole(path, data).map_err(|error| describe(&error, "read", path))?;
                Ok::<_, String>(ctime.map(|ctime| (ctime, cutter.cut(data, true, false))))
            })
            .collect();
        let mut reply = Reply::default();
        for outcome in outcomes {
            match outcome {
                Ok(Some((ctime, cuts))) => {
                    reply.number(READ);
                    reply.number(ctime.sec as f64);
                    reply.number(ctime.nsec.into());
                    write_cuts(&mut reply, &cuts);
                }
                Ok(None) => reply.number(CHANGED),
                Err(failure) => {
                    reply.number(FAILED);
                    reply.bytes(failure.as_bytes());
                }
            }
        }
        Ok(reply.finish())
    })
}
