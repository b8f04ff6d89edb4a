//! Random numbers by position, so that any process can make any edge. A seed's graph must never
//! change, which no general-purpose generator promises.

/// The output function of SplitMix64.
#[inline]
fn mix(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ (word >> 31)
}

#[derive(Clone, Copy)]
pub struct Stream(u64);

impl Stream {
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    /// An independent stream for each `index`.
    #[inline]
    pub fn fork(self, index: u64) -> Self {
        Self(self.at(index))
    }

    #[inline]
    pub fn at(self, index: u64) -> u64 {
        mix(self
            .0
            .wrapping_add(index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15)))
    }

    #[inline]
    pub fn below(self, index: u64, limit: u64) -> u64 {
        ((u128::from(self.at(index)) * u128::from(limit)) >> 64) as u64
    }

    /// Where a random permutation of `0..len` takes `value`: a Feistel network on as many bits
    /// as `len` needs, repeated until the result is in range.
    #[inline]
    pub fn permute(self, mut value: u64, len: u64) -> u64 {
        let bits = (u64::BITS - (len - 1).leading_zeros()).max(2);
        let (low_bits, high_bits) = (bits / 2, bits - bits / 2);
        loop {
            let mut high = value >> low_bits;
            let mut low = value & ((1 << low_bits) - 1);
            for round in [0, 2] {
                high ^= self.at(low << 2 | round) >> (64 - high_bits);
                low ^= self.at(high << 2 | (round + 1)) >> (64 - low_bits);
            }
            value = high << low_bits | low;
            if value < len {
                return value;
            }
        }
    }
}
