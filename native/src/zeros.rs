//! Finds the runs of zeros that are kept as holes.

use std::ops::Range;

pub const ZERO_RUN_MIN: usize = 32 * 1024;
const BLOCK: usize = 128;

pub fn end_of_zeros(data: &[u8], from: usize) -> usize {
    // A fold without an early exit compiles to vector instructions.
    let all_zero = |block: &&[u8]| block.iter().fold(0, |any, byte| any | byte) == 0;
    let at = from + data[from..].chunks_exact(BLOCK).take_while(all_zero).count() * BLOCK;
    at + data[at..].iter().take_while(|&&byte| byte == 0).count()
}

/// Every long run covers one of the probed bytes, so other data costs one look in 32 KiB.
pub fn next_run(data: &[u8], from: usize) -> Option<Range<usize>> {
    (from + ZERO_RUN_MIN - 1..data.len())
        .step_by(ZERO_RUN_MIN)
        .filter(|&probe| data[probe] == 0)
        .map(|probe| {
            let before = data[from..probe].iter().rev().take_while(|&&byte| byte == 0).count();
            probe - before..end_of_zeros(data, probe)
        })
        .find(|run| run.len() >= ZERO_RUN_MIN)
}
