//! Content-defined chunks and their ids.

use crate::boundary::{Gear, CHUNK_MAX};
use crate::job::{spawn, Pool};
use crate::wire::Reply;
use crate::zeros::{end_of_zeros, next_run, ZERO_RUN_MIN};
use napi::bindgen_prelude::Buffer;
use napi::{Env, Error, JsObject};
use napi_derive::napi;
use std::ops::Range;

const CUT_LOOKAHEAD: usize = CHUNK_MAX + ZERO_RUN_MIN;

pub(crate) struct IdKey(Option<[u8; 32]>);

impl IdKey {
    pub fn new(key: Option<&[u8]>) -> napi::Result<Self> {
        let key = key.map(<[u8; 32]>::try_from).transpose();
        key.map(IdKey).map_err(|_| Error::from_reason("A BLAKE3 key has 32 bytes."))
    }

    pub fn id(&self, data: &[u8]) -> blake3::Hash {
        match &self.0 {
            Some(key) => blake3::keyed_hash(key, data),
            None => blake3::hash(data),
        }
    }
}

pub(crate) struct Cut {
    size: usize,
    /// None for a run of zeros.
    id: Option<blake3::Hash>,
}

pub(crate) struct Cutter {
    key: IdKey,
    gear: Gear,
}

impl Cutter {
    pub fn new(key: Option<&[u8]>, table: Option<&[u8]>) -> napi::Result<Self> {
        let table = table.map(<&[u8; 2048]>::try_from).transpose();
        let table = table.map_err(|_| Error::from_reason("A gear table has 2048 bytes."))?;
        Ok(Cutter { key: IdKey::new(key)?, gear: Gear::new(table) })
    }

    /// Calls `found` with each stretch, and whether it is a chunk.
    fn split(&self, data: &[u8], last: bool, after_zeros: bool, mut found: impl FnMut(Range<usize>, bool)) {
        let mut offset = if after_zeros { end_of_zeros(data, 0) } else { 0 };
        if offset > 0 {
            found(0..offset, false);
        }
        loop {
            let run = next_run(data, offset);
            let end = run.as_ref().map_or(data.len(), |run| run.start);
            // Nearer to an open end, a run that is not yet visible could still shorten the chunk.
            let needed = if run.is_some() || last { 1 } else { CUT_LOOKAHEAD };
            while end - offset >= needed {
                let size = self.gear.chunk_length(&data[offset..end]);
                found(offset..offset + size, true);
                offset += size;
            }
            let Some(run) = run else { return };
            offset = run.end;
            found(run, false);
        }
    }

    /// Hashes each chunk on the thread that found it, while it is still in that core's cache.
    pub fn cut(&self, data: &[u8], last: bool, after_zeros: bool) -> Vec<Cut> {
        let mut cuts = Vec::new();
        self.split(data, last, after_zeros, |range, chunk| {
            cuts.push(Cut { size: range.len(), id: chunk.then(|| self.key.id(&data[range])) });
        });
        cuts
    }
}

/// A count, then each size: negative for a run of zeros, else followed by the id.
pub(crate) fn write_cuts(reply: &mut Reply, cuts: &[Cut]) {
    reply.number(cuts.len() as f64);
    for cut in cuts {
        match cut.id {
            Some(id) => {
                reply.number(cut.size as f64);
                reply.raw(id.as_bytes());
            }
            None => reply.number(-(cut.size as f64)),
        }
    }
}

#[napi(catch_unwind)]
pub fn hash(data: Buffer, key: Option<Buffer>) -> napi::Result<String> {
    Ok(IdKey::new(key.as_deref())?.id(&data).to_hex().to_string())
}

#[napi(catch_unwind)]
pub fn cut(
    env: Env,
    data: Buffer,
    last: bool,
    after_zeros: bool,
    key: Option<Buffer>,
    gear: Option<Buffer>,
) -> napi::Result<JsObject> {
    let cutter = Cutter::new(key.as_deref(), gear.as_deref())?;
    spawn(env, Pool::Compute, data, move |data| {
        let mut reply = Reply::default();
        write_cuts(&mut reply, &cutter.cut(data, last, after_zeros));
        Ok(reply.finish())
    })
}
