//! Batches cross the boundary as one buffer of little-endian doubles and counted bytes: see `addon/wire.ts`.

use crate::inode::{Stamp, Time};
use crate::job::Copied;

/// Panics where a request ends early, which only a fault in `addon/` can cause; the promise then rejects.
pub struct Request<'a>(pub &'a [u8]);

impl<'a> Request<'a> {
    fn take(&mut self, length: usize) -> &'a [u8] {
        self.0.split_off(..length).expect("a request ends early")
    }

    fn double(&mut self) -> f64 {
        f64::from_le_bytes(self.take(8).try_into().expect("eight bytes"))
    }

    pub fn count(&mut self) -> usize {
        self.double() as usize
    }

    pub fn length(&mut self) -> u64 {
        self.double() as u64
    }

    pub fn flag(&mut self) -> bool {
        self.double() != 0.0
    }

    pub fn bytes(&mut self) -> &'a [u8] {
        let length = self.count();
        self.take(length)
    }

    pub fn stamp(&mut self) -> Stamp {
        let mode = self.double() as u32 & 0o7777;
        let sec = self.double() as i64;
        // Larger values mean "now" or "leave it" to the system.
        let nsec = (self.double() as u32).min(999_999_999);
        Stamp { mode, mtime: Time { sec, nsec } }
    }

    /// Reads items until the request is used up.
    pub fn items<T>(mut self, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        let mut items = Vec::new();
        while !self.0.is_empty() {
            items.push(item(&mut self));
        }
        items
    }
}

#[derive(Default)]
pub struct Reply(Vec<u8>);

impl Reply {
    pub fn number(&mut self, value: f64) {
        self.raw(&value.to_le_bytes());
    }

    pub fn raw(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as f64);
        self.raw(bytes);
    }

    pub fn finish(self) -> Copied {
        Copied(self.0)
    }
}
