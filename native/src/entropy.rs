//! Tells random data from the rest far quicker than zstd can. A wrong answer costs time or space, never data.

const SAMPLE: usize = 512;
const STRIDE: usize = 8 * 1024;
/// Among 512 random bytes, 511 pairs are equal on average, with a standard deviation of 23.
const EQUAL_PAIRS_LIMIT: u32 = 640;
const BLOCK: usize = 128;

fn is_flat(sample: &[u8]) -> bool {
    let mut seen = [0u16; 256];
    let mut pairs = 0;
    for &byte in sample {
        pairs += u32::from(seen[usize::from(byte)]);
        seen[usize::from(byte)] += 1;
    }
    pairs <= EQUAL_PAIRS_LIMIT
}

/// Twelve given bits, so that one place in 4,096 is an anchor. Any values would do.
fn is_anchor(first: u8, second: u8) -> bool {
    (first == 0xa7) & (second & 0x0f == 0x05)
}

/// Two near copies of one photograph look flat, yet compress: compare what follows each anchor.
fn repeats(data: &[u8]) -> bool {
    let mut words = Vec::new();
    for block in data.windows(BLOCK + 8).step_by(BLOCK) {
        let anchors = || block[..BLOCK].iter().zip(&block[1..]).map(|(&first, &second)| is_anchor(first, second));
        // A fold without an early exit compiles to vector instructions.
        if anchors().fold(false, |any, anchor| any | anchor) {
            let found = anchors().enumerate().filter(|&(_, anchor)| anchor);
            words.extend(found.filter_map(|(at, _)| block[at..].first_chunk().copied().map(u64::from_le_bytes)));
        }
    }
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
