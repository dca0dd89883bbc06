//! Compresses frames, and opens them without trusting what they claim.

use crate::cut::IdKey;
use crate::entropy::looks_random;
use crate::job::{spawn, Copied, Pool};
use crate::wire::{Reply, Request};
use napi::bindgen_prelude::Buffer;
use napi::{Env, JsObject};
use napi_derive::napi;
use std::cell::RefCell;
use zstd::zstd_safe::{self, CCtx, CParameter, DCtx};

/// Level 3 with smaller tables, which then fit a core's cache beside the frame: 12% less time for 1% more bytes.
const PARAMETERS: [CParameter; 3] =
    [CParameter::CompressionLevel(3), CParameter::HashLog(15), CParameter::ChainLog(15)];
const ZSTD_MAGIC: [u8; 4] = 0xfd2f_b528_u32.to_le_bytes();
/// A thread keeps its scratch space for frames of the usual size, and gives back that of larger ones.
const SCRATCH_KEPT: usize = 2 * 1024 * 1024;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(compressor());
    static EXPANDER: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
    static SCRATCH: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

fn compressor() -> CCtx<'static> {
    let mut zstd = CCtx::create();
    for parameter in PARAMETERS {
        zstd.set_parameter(parameter).expect("zstd knows the parameter");
    }
    zstd
}

fn with_scratch<T>(size: usize, work: impl FnOnce(&mut [u8]) -> Result<T, String>) -> Result<T, String> {
    let mut scratch = SCRATCH.take();
    if scratch.len() < size {
        scratch
            .try_reserve_exact(size - scratch.len())
            .map_err(|_| format!("There is no memory for a frame of {size} bytes."))?;
        scratch.resize(size, 0);
    }
    let result = work(&mut scratch[..size]);
    if scratch.len() <= SCRATCH_KEPT {
        SCRATCH.set(scratch);
    }
    result
}

#[napi(catch_unwind)]
pub fn compress(env: Env, plain: Buffer) -> napi::Result<JsObject> {
    spawn(env, Pool::Compute, plain, |plain| {
        if looks_random(plain) {
            return Ok(None);
        }
        with_scratch(zstd_safe::compress_bound(plain.len()), |stored| {
            let size = COMPRESSOR
                .with_borrow_mut(|zstd| zstd.compress2(stored, plain))
                .map_err(|code| format!("zstd failed: {}", zstd_safe::get_error_name(code)))?;
            Ok((size < plain.len()).then(|| Copied(stored[..size].to_vec())))
        })
    })
}

#[napi(catch_unwind)]
pub fn compress_with(env: Env, plain: Buffer, level: i32, dictionary: Buffer) -> napi::Result<JsObject> {
    spawn(env, Pool::Compute, (plain, dictionary), move |(plain, dictionary)| {
        with_scratch(zstd_safe::compress_bound(plain.len()), |stored| {
            let size = CCtx::create()
                .compress_using_dict(stored, plain, dictionary, level)
                .map_err(|code| format!("zstd failed: {}", zstd_safe::get_error_name(code)))?;
            Ok(Copied(stored[..size].to_vec()))
        })
    })
}

fn expand(stored: &[u8], dictionary: &[u8], plain: &mut [u8]) -> Result<(), String> {
    let size = plain.len();
    let declared = zstd_safe::get_frame_content_size(stored);
    let plausible = stored.starts_with(&ZSTD_MAGIC)
        && declared.is_ok_and(|declared| declared.is_none_or(|declared| declared == size as u64));
    if plausible && EXPANDER.with_borrow_mut(|zstd| zstd.decompress_using_dict(plain, stored, dictionary)) == Ok(size) {
        return Ok(());
    }
    Err(format!("The frame does not expand to the stated {size} bytes."))
}

fn hash_spans(plain: &[u8], spans: &[(usize, usize)], key: &IdKey) -> Result<Copied, String> {
    let mut reply = Reply::default();
    for &(offset, size) in spans {
        let object = plain.get(offset..).and_then(|rest| rest.get(..size));
        reply.raw(key.id(object.ok_or("An object lies outside its frame.")?).as_bytes());
    }
    Ok(reply.finish())
}

/// `request` says whether the frame is compressed and its plain size, then each span's offset and size.
#[napi(catch_unwind)]
pub fn open_frame(
    env: Env,
    stored: Buffer,
    request: Buffer,
    key: Option<Buffer>,
    into: Option<Buffer>,
    dictionary: Option<Buffer>,
) -> napi::Result<JsObject> {
    let key = IdKey::new(key.as_deref())?;
    spawn(env, Pool::Compute, (stored, request, into, dictionary), move |(stored, request, into, dictionary)| {
        let mut request = Request(request);
        let (compressed, plain_size) = (request.flag(), request.count());
        let spans = request.items(|span| (span.count(), span.count()));
        if !compressed {
            return hash_spans(stored, &spans, &key);
        }
        let dictionary = dictionary.as_deref().unwrap_or_default();
        let open = |plain: &mut [u8]| expand(stored, dictionary, plain).and_then(|()| hash_spans(plain, &spans, &key));
        match into {
            Some(into) => open(into.get_mut(..plain_size).ok_or("A frame does not fit its buffer.")?),
            None => with_scratch(plain_size, open),
        }
    })
}
