//! Content-defined chunks and their ids.

use crate::job::{spawn, Pool};
use crate::wire::Reply;
use crate::zeros::{end_of_zeros, next_run, ZERO_RUN_MIN};
use fastcdc::v2020::{cut_gear, get_gear_with_seed, MASKS};
use napi::bindgen_prelude::Buffer;
use napi::{Env, Error, JsObject};
use napi_derive::napi;
use std::ops::Range;
use std::sync::OnceLock;

const CHUNK_MIN: usize = 16 * 1024;
const CHUNK_AVERAGE: usize = 64 * 1024;
const CHUNK_MAX: usize = 256 * 1024;
const CUT_LOOKAHEAD: usize = CHUNK_MAX + ZERO_RUN_MIN;
// Normalisation level 1: one bit more than the average asks for before it, and one bit fewer after.
const STRICT: u64 = MASKS[17];
const LOOSE: u64 = MASKS[15];
/// Below this, handing chunks to other threads costs more than it saves.
const SHARED_FROM: usize = 1024 * 1024;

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
    gear: Box<[u64; 256]>,
    shifted_gear: Box<[u64; 256]>,
}

impl Cutter {
    pub fn new(key: Option<&[u8]>, table: Option<&[u8]>) -> napi::Result<Self> {
        let (mut gear, _) = get_gear_with_seed(0);
        if let Some(table) = table {
            if table.len() != 2048 {
                return Err(Error::from_reason("A gear table has 2048 bytes."));
            }
            for (word, bytes) in gear.iter_mut().zip(table.chunks_exact(8)) {
                *word = u64::from_le_bytes(bytes.try_into().expect("eight bytes"));
            }
        }
        Ok(Cutter { key: IdKey::new(key)?, shifted_gear: Box::new(gear.map(|word| word << 1)), gear })
    }

    fn chunk_length(&self, data: &[u8]) -> usize {
        let (gear, shifted) = (&self.gear, &self.shifted_gear);
        cut_gear(data, CHUNK_MIN, CHUNK_AVERAGE, CHUNK_MAX, STRICT, LOOSE, STRICT << 1, LOOSE << 1, gear, shifted).1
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
                let size = self.chunk_length(&data[offset..end]);
                found(offset..offset + size, true);
                offset += size;
            }
            let Some(run) = run else { return };
            offset = run.end;
            found(run, false);
        }
    }

    pub fn cut(&self, data: &[u8], last: bool, after_zeros: bool) -> Vec<Cut> {
        let mut cuts = Vec::new();
        if data.len() < SHARED_FROM {
            self.split(data, last, after_zeros, |range, chunk| {
                cuts.push(Cut { size: range.len(), id: chunk.then(|| self.key.id(&data[range])) });
            });
            return cuts;
        }
        // Boundaries come one after another; other threads hash behind them. A short chunk is the last one or has a
        // long run after it, which bounds the count.
        let ids = vec![OnceLock::new(); data.len() / CHUNK_MIN + 3];
        rayon::scope(|scope| {
            self.split(data, last, after_zeros, |range, chunk| {
                let slot = &ids[cuts.len()];
                cuts.push(Cut { size: range.len(), id: None });
                if chunk {
                    scope.spawn(move |_| {
                        slot.get_or_init(|| self.key.id(&data[range]));
                    });
                }
            });
        });
        for (cut, id) in cuts.iter_mut().zip(ids) {
            cut.id = id.into_inner();
        }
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
