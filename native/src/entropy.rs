//! Tells random data from the rest far quicker than zstd can. A wrong answer costs time or space, never data.

const SAMPLE: usize = 512;
const STRIDE: usize = 8 * 1024;
/// Among 512 random bytes, 511 pairs are equal on average, with a standard deviation of 23.
const EQUAL_PAIRS_LIMIT: u32 = 640;
/// Any value would do.
const ANCHOR: u8 = 0xa7;

fn is_flat(sample: &[u8]) -> bool {
    let mut seen = [0u16; 256];
    let mut pairs = 0;
    for &byte in sample {
        pairs += u32::from(seen[usize::from(byte)]);
        seen[usize::from(byte)] += 1;
    }
    pairs <= EQUAL_PAIRS_LIMIT
}

/// Two near copies of one photograph look flat, yet compress: compare what follows each anchor byte.
fn repeats(data: &[u8]) -> bool {
    let mut words: Vec<u64> = memchr::memchr_iter(ANCHOR, data)
        .take(data.len() / 64)
        .filter_map(|at| data[at..].first_chunk().copied().map(u64::from_le_bytes))
        .collect();
    let found = words.len();
    words.sort_unstable();
    words.dedup();
    (found - words.len()) * 64 > found
}

pub fn looks_random(data: &[u8]) -> bool {
    data.len() >= 8 * STRIDE
        && data.chunks(STRIDE).all(|part| is_flat(&part[..part.len().min(SAMPLE)]))
        && !repeats(data)
}
