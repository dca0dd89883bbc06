//! Makes JS buffers fit for bulk transfers.

use napi::bindgen_prelude::Buffer;
use napi_derive::napi;

pub(crate) const PAGE: usize = 4096;

/// How far into `buffer` the first 4 KiB boundary lies.
#[napi(catch_unwind)]
pub fn aligned_offset(buffer: Buffer) -> u32 {
    (buffer.as_ptr().addr().wrapping_neg() % PAGE) as u32
}

/// Huge pages spare a fault, and a step of every direct transfer, for each 4 KiB. `buffer` starts on a page.
#[napi(catch_unwind)]
pub fn prefer_huge_pages(#[allow(unused_variables)] buffer: Buffer) {
    // SAFETY: the range is the buffer's own, and this advice changes no byte. A refusal costs only speed.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::madvise(buffer.as_ptr().cast_mut().cast(), buffer.len() / PAGE * PAGE, libc::MADV_HUGEPAGE);
    }
}

/// Node frees a buffer for every 64 KiB that it receives. glibc would hand those pages back at each collection, and the
/// next buffers would fault them in again. Each arena then keeps its own, so there are few. glibc heeds that limit only
/// until it has made eight.
#[napi(catch_unwind)]
pub fn keep_freed_memory() {
    // SAFETY: these only set limits of the allocator.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 48 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 3 << 20);
        libc::mallopt(libc::M_ARENA_MAX, 2);
    }
}

/// glibc keeps free pages that lie between used ones until it is asked for them.
#[napi(catch_unwind)]
pub fn return_freed_memory() {
    // SAFETY: this touches no memory that is in use.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}
