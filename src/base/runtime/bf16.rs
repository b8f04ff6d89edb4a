//! The upper half of an `f32`, for vectors whose speed matters more than their third digit.

use bytemuck::{Pod, Zeroable};

/// It has the range of an `f32`, and eight bits of precision. Both conversions are vectorised.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Bf16(u16);

impl Bf16 {
    #[inline(always)]
    pub fn nearest(value: f32) -> Self {
        Self((value.to_bits().wrapping_add(0x8000) >> 16) as u16)
    }

    #[inline(always)]
    pub fn get(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}
