//! AES-256-GCM in place, for the frames of a sealed vault: ciphertext, nonce, tag.

use crate::job::{spawn, Pool};
use napi::bindgen_prelude::Buffer;
use napi::{Env, Error, JsObject};
use napi_derive::napi;
use ring::aead::{Aad, LessSafeKey, Nonce, Tag, UnboundKey, AES_256_GCM, MAX_TAG_LEN, NONCE_LEN};

fn cipher(key: &[u8]) -> napi::Result<LessSafeKey> {
    UnboundKey::new(&AES_256_GCM, key).map(LessSafeKey::new).map_err(|_| Error::from_reason("An AES key has 32 bytes."))
}

fn split(stored: &mut [u8]) -> Result<(&mut [u8], Nonce, &mut [u8; MAX_TAG_LEN]), String> {
    const SHORT: &str = "A sealed frame is cut short.";
    let (rest, tag) = stored.split_last_chunk_mut::<MAX_TAG_LEN>().ok_or(SHORT)?;
    let (body, nonce) = rest.split_last_chunk_mut::<NONCE_LEN>().ok_or(SHORT)?;
    Ok((body, Nonce::assume_unique_for_key(*nonce), tag))
}

/// `stored` holds the plain bytes, a fresh nonce, and room for the tag.
#[napi(catch_unwind)]
pub fn encrypt(env: Env, stored: Buffer, key: Buffer) -> napi::Result<JsObject> {
    let cipher = cipher(&key)?;
    spawn(env, Pool::Compute, stored, move |stored| {
        let (body, nonce, tag) = split(stored)?;
        let made = cipher.seal_in_place_separate_tag(nonce, Aad::empty(), body).map_err(|_| "A frame is too long.")?;
        tag.copy_from_slice(made.as_ref());
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn decrypt(env: Env, stored: Buffer, key: Buffer) -> napi::Result<JsObject> {
    let cipher = cipher(&key)?;
    spawn(env, Pool::Compute, stored, move |stored| {
        let (body, nonce, tag) = split(stored)?;
        let opened = cipher.open_in_place_separate_tag(nonce, Aad::empty(), Tag::from(*tag), body, 0..);
        opened.map(drop).map_err(|_| "A sealed frame does not match its tag.".into())
    })
}
