//! The N roots of z^N = C(z) in the unit disc.
//!
//! Everything is done in w = ln z, where root k solves F(w) = N w − ln C = 2πik: z^N and C both
//! underflow long before N = 1000. The real root σ1 is bracketed. The next starts from it with a
//! step of Adan and Zhao's iteration w ← (ln C + 2πik)/N, and each later one from its neighbours;
//! Newton's method ends each. ln C is carried along so that its branch stays continuous. That walks
//! the curve |z|^N = |C(z)| at a few evaluations of C a root.
//!
//! Each zero of C inside the curve keeps one root off it. Those are found by Newton's method with
//! the known roots divided out. By Rouché's theorem, N distinct roots are all there are.

use std::f64::consts::{PI, TAU};

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::{C64, interrupt};

use super::{Cycle, LogTransform};

/// A root is accepted when Newton's next step would move ln z by less than this.
const ACCEPTED: f64 = 1e-11;
/// Roots closer than this in ln z count as one.
const DISTINCT: f64 = 1e-8;
/// Below this ln σ1, no probability of waiting is representable.
const FLOOR: f64 = -740.0;

pub(super) struct Equation<'a> {
    pub cycle: &'a dyn Cycle,
    pub jump: usize,
    pub rate: f64,
    pub load: f64,
    /// How often each distinct law comes up in one period.
    repeats: Vec<f64>,
}

/// A root with Im z ≥ 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Root {
    pub w: C64,
    pub real: bool,
    /// |C(z)/z^N − 1|, rounding included.
    pub residual: f64,
    /// How far w may be from the true root.
    pub uncertainty: f64,
}

/// ln C and its derivative in w at one point.
#[derive(Clone, Copy)]
struct Point {
    w: C64,
    value: C64,
    slope: C64,
    /// Rounding error of F.
    noise: f64,
}

/// ln σ1, given ln C as a function of 1 − z, the degree N and C′(1) > N.
pub fn dominant(ln_c: impl Fn(f64) -> f64, degree: f64, mean: f64) -> Result<f64> {
    // Dividing F by w removes the root z = 1, which σ1 approaches in heavy traffic.
    let excess = |w: f64| if w == 0.0 { mean - degree } else { ln_c(-w.exp_m1()) / w - degree };
    // σ1^N = C(σ1) ≥ C(0).
    let low = (ln_c(1.0) / degree).max(FLOOR);
    if excess(low) >= 0.0 {
        return Ok(low);
    }
    sojourn_numerics::roots::solve(excess, low, 0.0)
}

impl<'a> Equation<'a> {
    pub fn new(cycle: &'a dyn Cycle, jump: usize, rate: f64) -> Result<Self> {
        let order = cycle.order();
        let load = (order.len() * jump) as f64 / (rate * cycle.duration());
        if !(load > 0.0 && load < 1.0) {
            return Err(Error::Input(format!("load is {load}; it must lie between 0 and 1")));
        }
        let mut repeats = vec![0.0; order.iter().max().map_or(0, |last| last + 1)];
        for &law in order {
            repeats[law] += 1.0;
        }
        Ok(Self { cycle, jump, rate, load, repeats })
    }

    pub fn degree(&self) -> usize {
        self.cycle.order().len() * self.jump
    }

    /// The transform of each distinct law at z = e^w.
    pub fn transforms(&self, w: C64) -> Vec<LogTransform> {
        self.cycle.transforms(-self.rate * exp_m1(w))
    }

    fn at(&self, w: C64) -> Point {
        let (mut value, mut slope) = (C64::ZERO, C64::ZERO);
        let mut size = self.degree() as f64 * w.norm();
        let mut lost = C64::ZERO;
        for (transform, &repeats) in self.transforms(w).iter().zip(&self.repeats) {
            // Kahan's sum: plain rounding over many laws would keep Newton's method from settling.
            let term = repeats * transform.value - lost;
            let sum = value + term;
            (value, lost) = (sum, (sum - value) - term);
            slope += repeats * transform.slope;
            size += repeats * transform.value.l1_norm();
        }
        Point { w, value, slope: -self.rate * w.exp() * slope, noise: f64::EPSILON * size }
    }

    /// h′/h in w, for h = z^N − C(z), and |C/z^N − 1|.
    fn newton(&self, point: &Point) -> (C64, f64) {
        let n = self.degree() as f64;
        let f = n * point.w - point.value;
        let pull = if f.re > 0.0 {
            (n - (-f).exp() * point.slope) / -exp_m1(-f)
        } else {
            (n * f.exp() - point.slope) / exp_m1(f)
        };
        (pull, exp_m1(-f).norm())
    }

    fn root(&self, point: &Point, real: bool) -> Root {
        let (pull, residual) = self.newton(point);
        let step = if residual == 0.0 { 0.0 } else { pull.norm().recip() };
        let steepness = (self.degree() as f64 - point.slope).norm();
        Root {
            w: point.w,
            real,
            residual: residual + point.noise,
            uncertainty: step + point.noise / steepness,
        }
    }

    pub fn dominant_root(&self) -> Result<Root> {
        let ln_c = |distance: f64| {
            let transforms = self.cycle.transforms(C64::from(self.rate * distance));
            transforms.iter().zip(&self.repeats).map(|(law, n)| n * law.value.re).sum()
        };
        let w = dominant(ln_c, self.degree() as f64, self.rate * self.cycle.duration())?;
        let root = self.root(&self.at(C64::from(w)), true);
        if w <= FLOOR || !root.uncertainty.is_finite() {
            // σ1 or C(σ1) underflows, and w is only an upper bound.
            return Ok(Root { residual: f64::INFINITY, uncertainty: 0.0, ..root });
        }
        Ok(root)
    }

    /// The roots with Im z ≥ 0, σ1 first, or `None` if they do not make N with their conjugates.
    pub fn upper_roots(&self, first: &Root) -> Result<Option<Vec<Root>>> {
        if first.residual.is_infinite() {
            return Ok(None);
        }
        let mut roots = vec![*first];
        if self.walk_the_curve(&mut roots)? {
            self.search_inside(&mut roots)?;
        }
        Ok((count(&roots) == self.degree()).then_some(roots))
    }

    /// Adds the roots on the curve, and tells whether it was followed to its end.
    fn walk_the_curve(&self, roots: &mut Vec<Root>) -> Result<bool> {
        let n = self.degree() as f64;
        let mut point = self.at(roots[0].w);
        let mut before = point;
        for k in 1..=self.degree() / 2 {
            interrupt::check()?;
            let target = C64::new(0.0, TAU * k as f64);
            // F′ nearly vanishes at σ1 in heavy traffic, so Newton's method cannot leave from
            // there. The step leans inwards, away from the zeros that C can have just outside the
            // disc.
            let start = if k == 1 {
                self.travel(point, (point.value + target - 1.0) / n, 12)
            } else {
                self.extrapolate(&before, &point).or(Some(point))
            };
            let Some(start) = start else { return Ok(false) };
            before = std::mem::replace(&mut point, self.descend(start, target));
            if point.w.im > PI + DISTINCT {
                break;
            }
            let real = point.w.im > PI - DISTINCT;
            let mut root = self.root(&point, real);
            if !is_new(&root, roots) {
                return Ok(false);
            }
            if real {
                root.w.im = PI;
            }
            roots.push(root);
        }
        Ok(true)
    }

    /// The next root by Hermite's cubic through the last two, where the curve is smooth enough.
    fn extrapolate(&self, before: &Point, last: &Point) -> Option<Point> {
        let pace = |point: &Point| C64::new(0.0, TAU) / (self.degree() as f64 - point.slope);
        let step = 5.0 * (before.w - last.w) + 2.0 * pace(before) + 4.0 * pace(last);
        let w = last.w + step;
        let smooth = w.re < 0.0 && (step - pace(last)).norm() < 0.2 * step.norm();
        smooth.then(|| self.travel(*last, w, 0))?
    }

    /// Damped Newton steps towards F = `target`, until rounding stops them.
    fn descend(&self, mut point: Point, target: C64) -> Point {
        let n = self.degree() as f64;
        let miss = |point: &Point| n * point.w - point.value - target;
        for _ in 0..60 {
            let distance = miss(&point).norm();
            if distance <= point.noise {
                break;
            }
            let step = -miss(&point) / (n - point.slope);
            let step = step / step.norm().max(1.0);
            let halvings = if distance < 1e-6 { 1 } else { 12 };
            let better = (0..halvings)
                .map(|halved| point.w + step / f64::from(1 << halved))
                .filter(|w| w.re < 0.0)
                .filter_map(|w| self.travel(point, w, 0))
                .find(|next| miss(next).norm() < distance);
            match better {
                Some(next) => point = next,
                None => break,
            }
        }
        point
    }

    /// Moves to `w` on a continuous branch of ln C, splitting the way at most `depth` times.
    fn travel(&self, from: Point, w: C64, depth: u32) -> Option<Point> {
        let mut to = self.at(w);
        let step = w - from.w;
        let expected = from.value + 0.5 * (from.slope + to.slope) * step;
        to.value.im += TAU * ((expected.im - to.value.im) / TAU).round();
        if (to.value - expected).norm() < 0.5 && ((to.slope - from.slope) * step).norm() < 3.0 {
            return Some(to);
        }
        let middle = self.travel(from, from.w + 0.5 * step, depth.checked_sub(1)?)?;
        self.travel(middle, w, depth - 1)
    }

    /// Adds roots that lie off the curve, within a budget of evaluations proportional to N.
    fn search_inside(&self, roots: &mut Vec<Root>) -> Result<()> {
        let radius = roots[0].w.re.exp();
        let mut known = with_conjugates(roots);
        known.push(C64::ONE);
        let mut budget = 400 + 10 * self.degree();
        let mut attempt = 0.0;
        while count(roots) < self.degree() && budget > 0 {
            interrupt::check()?;
            // Starting points spread evenly over the upper half of the disc |z| < σ1.
            attempt += 1.0;
            let (area, turn) = (0.754_877_666_f64 * attempt, 0.569_840_291_f64 * attempt);
            let mut z = C64::from_polar(radius * area.fract().sqrt(), PI * turn.fract());
            for _ in 0..budget.min(100) {
                budget -= 1;
                let point = self.at(z.ln());
                let (pull, _) = self.newton(&point);
                let step =
                    (pull / z - known.iter().map(|root| (z - root).inv()).sum::<C64>()).inv();
                if !step.is_finite() || step.norm() < 1e-14 * z.norm() {
                    let root = self.root(&point, false);
                    if is_new(&root, roots) && (DISTINCT..PI - DISTINCT).contains(&root.w.im) {
                        known.extend([z, z.conj()]);
                        roots.push(root);
                    }
                    break;
                }
                z -= step;
                z = C64::new(z.re, z.im.abs()) / (z.norm() / radius).max(1.0);
            }
        }
        Ok(())
    }
}

fn is_new(root: &Root, roots: &[Root]) -> bool {
    let apart = |other: &Root| (other.w - root.w).l1_norm() > DISTINCT;
    root.uncertainty < ACCEPTED && root.w.re < 0.0 && roots.iter().all(apart)
}

fn count(roots: &[Root]) -> usize {
    roots.iter().map(|root| if root.real { 1 } else { 2 }).sum()
}

pub(super) fn with_conjugates(roots: &[Root]) -> Vec<C64> {
    let mut all = Vec::with_capacity(count(roots));
    for root in roots {
        let z = root.w.exp();
        if root.real {
            all.push(C64::from(z.re));
        } else {
            all.extend([z, z.conj()]);
        }
    }
    all
}

/// e^w − 1 without cancellation near 0.
pub(super) fn exp_m1(w: C64) -> C64 {
    sojourn_numerics::special::exp_remainder(w, 1)
}
