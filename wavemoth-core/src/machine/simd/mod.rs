//! Instruction sets, and the step from a run-time choice to a kernel compiled for it.
//!
//! A kernel is written once, generic over [`Vector`], marked `#[inline(always)]`, and given an
//! entry point by [`dispatch!`]. Closures do not inherit the entry point's target features, so
//! kernels keep vector operations out of them. Arrays of vectors are walked by index, since
//! iterators over them can keep the compiler from holding them in registers.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx512;
mod block;
#[cfg(target_arch = "aarch64")]
pub(crate) mod neon;
pub(crate) mod portable;
mod register;
mod summand;
mod vector;

use std::fmt;
use std::str::FromStr;

pub(crate) use block::{Arithmetic, Block, LANES};
pub(crate) use register::{MAX_PARTS, Register};
pub(crate) use summand::Summand;
pub(crate) use vector::Vector;

use crate::error::{Error, Result};

/// An instruction set that this CPU has: `avx512`, `avx2`, `neon` or `scalar`.
///
/// ```
/// let fallback: wavemoth_core::Simd = "scalar".parse()?;
/// assert!(wavemoth_core::Simd::available().contains(&fallback));
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Simd(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Level {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Portable,
    /// Rounds as the vector units do, even where that takes a library call per multiply-add.
    PortableFused,
}

impl Simd {
    /// The fastest instruction set of this CPU.
    pub fn best() -> Self {
        Self::available()[0]
    }

    /// Every instruction set of this CPU, the fastest first.
    pub fn available() -> Vec<Self> {
        let mut levels = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            if is_x86_feature_detected!("avx512f") {
                levels.push(Level::Avx512);
            }
            levels.push(Level::Avx2);
        }
        #[cfg(target_arch = "aarch64")]
        levels.push(Level::Neon);
        levels.push(Level::Portable);
        #[cfg(wavemoth_avx2_only)]
        levels.retain(|level| *level == Level::Avx2);
        levels.into_iter().map(Self).collect()
    }

    pub(crate) fn level(self) -> Level {
        self.0
    }

    /// How many vector registers it has.
    pub(crate) fn registers(self) -> usize {
        count_registers(self)
    }

    /// The variant whose results have the same bits on every machine.
    pub(crate) fn reproducible(self) -> Self {
        match self.0 {
            Level::Portable => Self(Level::PortableFused),
            _ => self,
        }
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Level::Neon => "neon",
            Level::Portable | Level::PortableFused => "scalar",
        })
    }
}

impl FromStr for Simd {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let available = Self::available();
        let names: Vec<String> = available.iter().map(Self::to_string).collect();
        match names.iter().position(|known| known.eq_ignore_ascii_case(name.trim())) {
            Some(index) => Ok(available[index]),
            None => Err(Error::parameter(
                "instruction set",
                format!("{name:?}"),
                format!("one that this CPU has: {}", names.join(", ")),
            )),
        }
    }
}

/// `dispatch!(fn entry = kernel(arguments))` defines `entry(simd, arguments)`. The kernel can have
/// one more type parameter after the vector: `fn entry<T: Bound> = ...`.
macro_rules! dispatch {
    ($(#[$meta:meta])* $vis:vis fn $entry:ident $(<$extra:ident: $bound:path>)? = $kernel:ident($($arg:ident: $type:ty),* $(,)?) $(-> $output:ty)?) => {
        $(#[$meta])*
        #[allow(unsafe_code)]
        #[cfg_attr(wavemoth_avx2_only, allow(unused))]
        $vis fn $entry $(<$extra: $bound>)? (simd: $crate::machine::simd::Simd, $($arg: $type),*) $(-> $output)? {
            use $crate::machine::simd::{Level, portable::Portable};

            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx512f,avx2,fma")]
            fn avx512 $(<$extra: $bound>)? ($($arg: $type),*) $(-> $output)? {
                $kernel::<$crate::machine::simd::avx512::Avx512 $(, $extra)?>($($arg),*)
            }

            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma")]
            fn avx2 $(<$extra: $bound>)? ($($arg: $type),*) $(-> $output)? {
                $kernel::<$crate::machine::simd::avx2::Avx2 $(, $extra)?>($($arg),*)
            }

            #[inline(never)]
            fn baseline<V: $crate::machine::simd::Vector $(, $extra: $bound)?>($($arg: $type),*) $(-> $output)? {
                $kernel::<V $(, $extra)?>($($arg),*)
            }

            match simd.level() {
                #[cfg(all(target_arch = "x86_64", not(wavemoth_avx2_only)))]
                // SAFETY: a `Simd` holds only a level whose features were detected.
                Level::Avx512 => unsafe { avx512 $(::<$extra>)? ($($arg),*) },
                #[cfg(target_arch = "x86_64")]
                // SAFETY: as above.
                Level::Avx2 => unsafe { avx2 $(::<$extra>)? ($($arg),*) },
                #[cfg(target_arch = "aarch64")]
                Level::Neon => baseline::<$crate::machine::simd::neon::Neon $(, $extra)?>($($arg),*),
                #[cfg(not(wavemoth_avx2_only))]
                Level::Portable => baseline::<Portable<false> $(, $extra)?>($($arg),*),
                #[cfg(not(wavemoth_avx2_only))]
                Level::PortableFused => baseline::<Portable<true> $(, $extra)?>($($arg),*),
                #[cfg(wavemoth_avx2_only)]
                _ => unreachable!("only the kernels for AVX2 are compiled"),
            }
        }
    };
}
pub(crate) use dispatch;

dispatch!(fn count_registers = count_registers_with() -> usize);

fn count_registers_with<V: Vector>() -> usize {
    V::Register::COUNT
}

macro_rules! prefetcher {
    ($(#[$meta:meta])* $name:ident, $x86_hint:ident, $arm_instruction:literal) => {
        $(#[$meta])*
        #[inline(always)]
        pub(crate) fn $name<T>(address: *const T) {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: SSE is part of x86-64, and a prefetch never faults.
            unsafe {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::$x86_hint }>(address.cast());
            }
            #[cfg(target_arch = "aarch64")]
            // SAFETY: a prefetch never faults and changes no register or memory.
            unsafe {
                std::arch::asm!($arm_instruction, in(reg) address, options(nostack, readonly, preserves_flags));
            }
            let _ = address;
        }
    };
}

prefetcher!(
    /// Asks for the cache line at `address` in the second-level cache. Any address is harmless.
    prefetch, _MM_HINT_T1, "prfm pldl2keep, [{0}]"
);
prefetcher!(
    /// Asks for the cache line at `address` in the first-level cache. Any address is harmless.
    prefetch_near, _MM_HINT_T0, "prfm pldl1keep, [{0}]"
);

/// Completes this thread's [`Vector::stream`] stores. Call it before their target is used again.
#[inline(always)]
pub(crate) fn finish_streaming() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_sfence();
    }
}

#[cfg(test)]
mod tests;
