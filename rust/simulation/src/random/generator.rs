//! Random variates, many at a time.
//!
//! Each lane is a xoshiro128++ generator. The lanes are counted in the source and the order of
//! operations is fixed, so every instruction set gives the same bits.

use std::f64::consts::PI;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};
use sojourn_numerics::vector::{ln, sine};

pub const LANES: usize = 128;
/// One variate from each lane.
pub type Row = [f64; LANES];

/// Names a stream of random numbers. Each part of a model takes its own child, so that a change
/// to one part leaves the draws of the others as they were.
#[derive(Clone, Copy)]
pub struct Seed(pub u64);

/// What a stream of random numbers is used for.
#[derive(Clone, Copy)]
pub enum Stream {
    Arrivals,
    Service,
    Patience,
    Station,
    Thinking,
    Routing,
    Probe,
}

impl Seed {
    /// The seed of one source, demand or station, by its index. The fast paths use index 0, so the
    /// engine makes the same draws as they do for a single queue.
    pub fn of(self, stream: Stream, index: usize) -> Seed {
        const STREAMS: usize = 8;
        match index {
            0 => self.child(stream as usize),
            _ => self.child(STREAMS + stream as usize).child(index),
        }
    }

    pub fn child(self, index: usize) -> Seed {
        let scramble = |x| Xoshiro256PlusPlus::seed_from_u64(x).next_u64();
        Seed(scramble(scramble(self.0).wrapping_add(index as u64)))
    }

    pub fn scalar(self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.0)
    }
}

#[repr(C, align(64))]
pub struct Generator {
    state: [[u32; LANES]; 4],
    powers: [f32; LANES],
    rests: [f32; LANES],
    /// The generator for choices, and for what is too rare to be worth a row.
    pub scalar: Xoshiro256PlusPlus,
}

impl Generator {
    pub fn new(seed: Seed) -> Box<Self> {
        let mut scalar = seed.scalar();
        let state = [(); 4].map(|()| [(); LANES].map(|()| scalar.next_u32()));
        Box::new(Generator { state, powers: [0.0; LANES], rests: [0.0; LANES], scalar })
    }

    #[inline(always)]
    fn word(&mut self, lane: usize) -> u32 {
        let [a, b, c, d] = &mut self.state;
        let (s0, s1) = (a[lane], b[lane]);
        let (s2, s3) = (c[lane] ^ s0, d[lane] ^ s1);
        let word = s0.wrapping_add(d[lane]).rotate_left(7).wrapping_add(s0);
        (a[lane], b[lane], c[lane], d[lane]) = (s0 ^ s3, s1 ^ s2, s2 ^ s1 << 9, s3.rotate_left(11));
        word
    }

    /// Draws uniform numbers on (0, 1), from 52 bits.
    #[inline(always)]
    pub fn uniforms(&mut self, row: &mut Row) {
        for lane in 0..LANES {
            let bits = u64::from(self.word(lane)) << 20 | u64::from(self.word(lane) >> 12);
            row[lane] = f64::from_bits(bits | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0);
        }
    }

    /// Draws exponentials, as −ln u in single precision. That is too coarse at both ends, so a
    /// draw that falls there (one in 30,000) is drawn again within that end, in double precision.
    #[inline(always)]
    pub fn exponentials(&mut self, mean: f64, row: &mut Row) {
        const LOW: f32 = 255.5 / (1 << 24) as f32;
        const HIGH: f32 = 16.0 * std::f32::consts::LN_2;
        // Short loops keep many rounds in flight, and each gets as many lanes as its types allow.
        for lane in 0..LANES {
            (self.powers[lane], self.rests[lane]) = split_fraction(self.word(lane) >> 1);
        }
        let mut farthest = 0;
        for (e, &power) in self.rests.iter_mut().zip(&self.powers) {
            *e = minus_ln(power, *e);
            farthest = e.to_bits().wrapping_sub(LOW.to_bits()).max(farthest);
        }
        for lane in 0..LANES {
            row[lane] = mean * f64::from(self.rests[lane]);
        }
        if farthest > HIGH.to_bits() - LOW.to_bits() {
            self.redraw_ends(mean, f64::from(LOW), f64::from(HIGH), row);
        }
    }

    #[cold]
    fn redraw_ends(&mut self, mean: f64, low: f64, high: f64, row: &mut Row) {
        for x in row.iter_mut().filter(|x| **x < mean * low || **x > mean * high) {
            let u = 1.0 - self.scalar.random::<f64>();
            let e = if *x < mean { -libm::log1p(u * libm::expm1(-low)) } else { high - ln(u) };
            *x = mean * e;
        }
    }

    /// Draws standard normals, by Box and Muller's cosine.
    #[inline(always)]
    pub fn normals(&mut self, row: &mut Row) {
        self.exponentials(2.0, row);
        for lane in 0..LANES {
            let angle = (f64::from(self.word(lane) as i32) + 0.5) * (PI / (1u64 << 32) as f64);
            row[lane] = row[lane].sqrt() * sine(angle);
        }
    }
}

/// Gives p and (1 − m)/(1 + m), where k/2³¹ = 2ᵖm as in [`ln`].
#[inline(always)]
fn split_fraction(k: u32) -> (f32, f32) {
    const ROOT: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let bits = (k as i32 as f32).to_bits().wrapping_sub(ROOT + (31 << 23));
    let m = f32::from_bits((bits & 0x7f_ffff) + ROOT);
    ((bits as i32 >> 23) as f32, (1.0 - m) / (1.0 + m))
}

/// Minus the logarithm of that fraction, to single precision.
#[inline(always)]
fn minus_ln(power: f32, s: f32) -> f32 {
    let z = s * s;
    let series = z.mul_add(2.0 / 7.0, 2.0 / 5.0).mul_add(z, 2.0 / 3.0).mul_add(z, 2.0);
    power.mul_add(-std::f32::consts::LN_2, s * series)
}
