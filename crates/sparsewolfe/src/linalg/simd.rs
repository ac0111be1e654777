//! Run-time dispatch to the widest vector instructions, and the number types that data may be
//! stored in.

use pulp::Simd;

/// Compiles the body once for each instruction set and runs the best that this processor has.
///
/// Only code inlined into the body gets those instructions, so the helpers it calls are
/// `#[inline(always)]`.
macro_rules! with_simd {
    (|$simd:ident| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $crate::linalg::simd::with_simd!(@run $simd, $body),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $crate::linalg::simd::with_simd!(@run $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::linalg::simd::with_simd!(@run $simd, $body),
            _ => {
                let $simd = pulp::Scalar::new();
                $crate::linalg::simd::with_simd!(@run $simd, $body)
            }
        }
    };
    (@run $simd:ident, $body:expr) => {
        pulp::Simd::vectorize($simd, #[inline(always)] || $body)
    };
}
pub(crate) use with_simd;

mod sealed {
    pub trait Sealed: std::panic::RefUnwindSafe {}
}

/// A type that a design matrix can hold: `f64`, `f32`, `i8` or `u8`. Sums are always taken in
/// `f64`.
pub trait Element: Copy + Send + Sync + Into<f64> + sealed::Sealed + 'static {
    /// Returns the same memory, if it already holds `f64`.
    #[doc(hidden)]
    fn as_f64s(_values: &[Self]) -> Option<&[f64]> {
        None
    }
}

impl sealed::Sealed for f64 {}
impl Element for f64 {
    #[inline(always)]
    fn as_f64s(values: &[f64]) -> Option<&[f64]> {
        Some(values)
    }
}

macro_rules! narrow_elements {
    ($($kind:ty),*) => {$(impl sealed::Sealed for $kind {} impl Element for $kind {})*};
}
narrow_elements!(f32, i8, u8);

/// An integer type that can hold positions: `i32`, `i64`, `u32` or `usize`.
pub trait Index: Copy + Ord + Send + Sync + std::fmt::Display + sealed::Sealed + 'static {
    /// Returns the position. A negative value becomes one too large for any matrix.
    #[doc(hidden)]
    fn position(self) -> usize;

    /// Returns the same memory, if it holds 32-bit positions that are known not to be negative.
    #[doc(hidden)]
    fn as_u32s(positions: &[Self]) -> Option<&[u32]>;
}

macro_rules! indices {
    ($($kind:ty),*) => {$(
        impl sealed::Sealed for $kind {}
        impl Index for $kind {
            #[inline(always)]
            fn position(self) -> usize {
                self as usize
            }

            fn as_u32s(positions: &[Self]) -> Option<&[u32]> {
                (size_of::<Self>() == 4).then(|| pulp::bytemuck::cast_slice(positions))
            }
        }
    )*};
}
indices!(i32, i64, u32, usize);

/// The widest vector has this many lanes. Blocks padded to a multiple of it need no masks.
pub(crate) const WIDEST: usize = 8;

/// Returns `length` rounded up to whole vectors of this processor, and to a multiple of 4.
pub(crate) fn in_vectors(length: usize) -> usize {
    length.next_multiple_of(with_simd!(|simd| lanes(simd)).max(4))
}

#[inline(always)]
pub(crate) fn lanes<S: Simd>(_: S) -> usize {
    S::F64_LANES
}

/// Loads one vector of `values`, starting at `at`, widened to `f64`.
#[inline(always)]
pub(crate) fn load<S: Simd, T: Element>(_: S, values: &[T], at: usize) -> S::f64s {
    let values = &values[at..at + S::F64_LANES];
    if let Some(values) = T::as_f64s(values) {
        return S::as_simd_f64s(values).0[0];
    }
    let mut wide = [0.0; WIDEST];
    for lane in 0..S::F64_LANES {
        wide[lane] = values[lane].into();
    }
    S::as_simd_f64s(&wide).0[0]
}

#[inline(always)]
pub(crate) fn store<S: Simd>(_: S, values: &mut [f64], at: usize, vector: S::f64s) {
    S::as_mut_simd_f64s(&mut values[at..at + S::F64_LANES]).0[0] = vector;
}

/// The arithmetic of an instruction set, for formulas that the compiler is to vectorise. It is a
/// constant once they are inlined.
#[derive(Clone, Copy)]
pub(crate) struct Arithmetic {
    is_fused: bool,
}

impl Arithmetic {
    #[inline(always)]
    pub fn of<S: Simd>(_: S) -> Self {
        Self {
            is_fused: !S::IS_SCALAR,
        }
    }

    /// Returns `a·b + c`, fused wherever the processor has the instruction.
    #[inline(always)]
    pub fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.is_fused {
            a.mul_add(b, c)
        } else {
            a * b + c
        }
    }
}
