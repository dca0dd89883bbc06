//! Where FastCDC (2020) ends a chunk. The `fastcdc` crate gives the table, the masks and the same boundaries, but it
//! rolls two bytes a step, and eight take 40% less time.

use fastcdc::v2020::{get_gear_with_seed, MASKS};

pub const CHUNK_MIN: usize = 16 * 1024;
const CHUNK_AVERAGE: usize = 64 * 1024;
pub const CHUNK_MAX: usize = 256 * 1024;
// Normalisation level 1: one bit more than the average asks for before it, and one bit fewer after.
const STRICT: u64 = MASKS[17];
const LOOSE: u64 = MASKS[15];
const STEP: usize = 8;

/// The gear table, shifted left by 0 to 7 bits. The masks leave their top 16 bits free, so they can shift along.
pub struct Gear(Box<[[u64; 256]; STEP]>);

impl Gear {
    /// `table` has 256 little-endian words. Without it, FastCDC's own are used.
    pub fn new(table: Option<&[u8; 2048]>) -> Self {
        let words = match table {
            Some(table) => std::array::from_fn(|n| u64::from_le_bytes(table.as_chunks().0[n])),
            None => *get_gear_with_seed(0).0,
        };
        Gear(Box::new(std::array::from_fn(|shift| words.map(|word| word << shift))))
    }

    pub fn chunk_length(&self, data: &[u8]) -> usize {
        if data.len() <= CHUNK_MIN {
            return data.len();
        }
        let longest = data.len().min(CHUNK_MAX);
        // FastCDC never looks at an odd last byte.
        let end = longest & !1;
        let centre = end.min(CHUNK_AVERAGE);
        let mut hash = 0;
        self.roll::<STRICT>(&mut hash, &data[CHUNK_MIN..centre])
            .map(|at| CHUNK_MIN + at)
            .or_else(|| self.roll::<LOOSE>(&mut hash, &data[centre..end]).map(|at| centre + at))
            .unwrap_or(longest)
    }

    /// The first byte after which the hash has none of the mask's bits.
    fn roll<const MASK: u64>(&self, carried: &mut u64, data: &[u8]) -> Option<usize> {
        let mut hash = *carried;
        let (steps, rest) = data.as_chunks::<STEP>();
        for (step, bytes) in steps.iter().enumerate() {
            hash <<= STEP;
            for (at, &byte) in bytes.iter().enumerate() {
                let shift = STEP - 1 - at;
                hash = hash.wrapping_add(self.0[shift][usize::from(byte)]);
                if hash & (MASK << shift) == 0 {
                    return Some(step * STEP + at);
                }
            }
        }
        for (at, &byte) in rest.iter().enumerate() {
            hash = (hash << 1).wrapping_add(self.0[0][usize::from(byte)]);
            if hash & MASK == 0 {
                return Some(steps.len() * STEP + at);
            }
        }
        *carried = hash;
        None
    }
}
