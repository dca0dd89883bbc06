//! Checksums that find damage in a stored pack, and the Reed-Solomon code that undoes it.

use crate::job::{spawn, Copied, Pool};
use crate::wire::{Reply, Request};
use crc32fast::Hasher;
use napi::bindgen_prelude::Buffer;
use napi::{Env, JsObject};
use napi_derive::napi;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, HighRateEncoder, RateDecoder, RateEncoder};
use reed_solomon_simd::Error;

const PARITY_SHARDS: usize = 2;
/// This much of every shard is coded at a time, so that the library's copy of it stays in a core's cache.
const COLUMN: usize = 4096;

/// Buffers that count as one, with zeros after the last.
struct Joined<'a> {
    parts: &'a [Buffer],
    ends: Vec<usize>,
}

impl<'a> Joined<'a> {
    fn new(parts: &'a [Buffer]) -> Self {
        let mut end = 0;
        let ends = parts.iter().map(|part| {
            end += part.len();
            end
        });
        Joined { parts, ends: ends.collect() }
    }

    fn len(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// What the part that holds `start` has from there on.
    fn rest_of_part(&self, start: usize) -> &'a [u8] {
        let at = self.ends.partition_point(|&end| end <= start);
        self.parts.get(at).map_or(&[], |part| &part[part.len() - (self.ends[at] - start)..])
    }

    /// Only a column that lies across parts is copied.
    fn column<'b>(&'b self, start: usize, scratch: &'b mut Vec<u8>) -> &'b [u8] {
        if let Some(whole) = self.rest_of_part(start).get(..COLUMN) {
            return whole;
        }
        scratch.clear();
        while scratch.len() < COLUMN && start + scratch.len() < self.len() {
            let rest = self.rest_of_part(start + scratch.len());
            scratch.extend_from_slice(&rest[..rest.len().min(COLUMN - scratch.len())]);
        }
        scratch.resize(COLUMN, 0);
        scratch
    }
}

fn encode(data: &Joined, shard_size: usize) -> Result<Copied, Error> {
    let count = data.len().div_ceil(shard_size);
    let mut encoder = HighRateEncoder::new(count, PARITY_SHARDS, COLUMN, DefaultEngine::new(), None)?;
    let mut sums = vec![Hasher::new(); count];
    let mut parity = vec![0; PARITY_SHARDS * shard_size];
    let mut scratch = Vec::new();
    for offset in (0..shard_size).step_by(COLUMN) {
        for (shard, sum) in sums.iter_mut().enumerate() {
            let column = data.column(shard * shard_size + offset, &mut scratch);
            encoder.add_original_shard(column)?;
            sum.update(column);
        }
        for (shard, column) in encoder.encode()?.recovery_iter().enumerate() {
            parity[shard * shard_size + offset..][..COLUMN].copy_from_slice(column);
        }
    }
    let mut reply = Reply::default();
    reply.bytes(&parity);
    for sum in sums.into_iter().map(Hasher::finalize).chain(parity.chunks(shard_size).map(crc32fast::hash)) {
        reply.number(sum.into());
    }
    Ok(reply.finish())
}

fn decode(shards: &[Buffer], lost: &[usize]) -> Result<Copied, Error> {
    let count = shards.len() - PARITY_SHARDS;
    let mut decoder = HighRateDecoder::new(count, PARITY_SHARDS, shards[0].len(), DefaultEngine::new(), None)?;
    for (at, shard) in shards.iter().enumerate().filter(|(at, _)| !lost.contains(at)) {
        match at.checked_sub(count) {
            None => decoder.add_original_shard(at, shard)?,
            Some(parity) => decoder.add_recovery_shard(parity, shard)?,
        }
    }
    let mut reply = Reply::default();
    for (_, shard) in decoder.decode()?.restored_original_iter() {
        reply.bytes(shard);
    }
    Ok(reply.finish())
}

/// The reply has each buffer's CRC-32.
#[napi(catch_unwind)]
pub fn checksums(env: Env, buffers: Vec<Buffer>) -> napi::Result<JsObject> {
    spawn(env, Pool::Compute, buffers, |buffers| {
        let mut reply = Reply::default();
        for buffer in buffers.iter() {
            reply.number(crc32fast::hash(buffer).into());
        }
        Ok(reply.finish())
    })
}

/// The reply has the parity shards as one run of bytes, and then the CRC-32 of every shard.
#[napi(catch_unwind)]
pub fn encode_parity(env: Env, parts: Vec<Buffer>, shard_size: u32) -> napi::Result<JsObject> {
    spawn(env, Pool::Compute, parts, move |parts| {
        encode(&Joined::new(parts), shard_size as usize).map_err(|error| format!("Parity failed: {error}"))
    })
}

/// `request` lists the places of the lost shards. The reply has those that are no parity, in order.
#[napi(catch_unwind)]
pub fn rebuild_shards(env: Env, shards: Vec<Buffer>, request: Buffer) -> napi::Result<JsObject> {
    spawn(env, Pool::Compute, (shards, request), |(shards, request)| {
        decode(shards, &Request(request).items(Request::count)).map_err(|error| format!("Parity failed: {error}"))
    })
}
