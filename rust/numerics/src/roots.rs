//! Roots of functions of one real variable, by Chandrupatla's bracketing method.
//!
//! Every tolerance is relative, so that the unit of the variable does not matter.

use crate::error::{Error, Result};
use crate::interrupt;

/// Enough steps to halve any interval of doubles down to a single one, twice over.
const MAX_STEPS: usize = 4500;

#[derive(Clone, Copy)]
struct Point {
    x: f64,
    f: f64,
}

/// An interval with f < 0 at one end and f ≥ 0 at the other.
#[derive(Clone, Copy)]
struct Bracket {
    newest: Point,
    opposite: Point,
    dropped: Option<Point>,
}

impl Bracket {
    fn new(newest: Point, opposite: Point) -> Self {
        Self { newest, opposite, dropped: None }
    }

    /// Where to look next, unless the interval is narrow enough.
    fn next(&self, rtol: f64) -> Option<f64> {
        let (a, b) = (self.newest, self.opposite);
        let least = (rtol * a.x.abs().min(b.x.abs()) + f64::MIN_POSITIVE) / (b.x - a.x).abs();
        if least >= 0.5 {
            return None;
        }
        let parabola = self.dropped.and_then(|c| {
            let (xi, phi) = ((a.x - b.x) / (c.x - b.x), (a.f - b.f) / (c.f - b.f));
            (phi * phi < xi && (1.0 - phi).powi(2) < 1.0 - xi).then(|| {
                a.f / (b.f - a.f) * c.f / (b.f - c.f)
                    + (c.x - a.x) / (b.x - a.x) * a.f / (c.f - a.f) * b.f / (c.f - b.f)
            })
        });
        let chord =
            self.dropped.is_none().then(|| a.f / (a.f - b.f)).filter(|&t| 0.0 < t && t < 1.0);
        let t = parabola.or(chord).filter(|t| t.is_finite()).unwrap_or(0.5);
        Some(a.x + t.clamp(least, 1.0 - least) * (b.x - a.x))
    }

    fn update(&mut self, point: Point) {
        if (point.f < 0.0) != (self.newest.f < 0.0) {
            std::mem::swap(&mut self.newest, &mut self.opposite);
        }
        self.dropped = Some(std::mem::replace(&mut self.newest, point));
    }

    /// The ends, the one with f < 0 first.
    fn ends(&self) -> (Point, Point) {
        if self.newest.f < 0.0 {
            (self.newest, self.opposite)
        } else {
            (self.opposite, self.newest)
        }
    }
}

fn point(x: f64, f: f64) -> Result<Point> {
    if f.is_nan() {
        return Err(Error::Convergence(format!("a search met an undefined value at {x:e}")));
    }
    Ok(Point { x, f })
}

fn unsettled() -> Error {
    Error::Convergence(format!("a search did not settle in {MAX_STEPS} steps"))
}

/// A root of `f` between `low` and `high`, where it must change sign, to the last digits.
pub fn solve(f: impl FnMut(f64) -> f64, low: f64, high: f64) -> Result<f64> {
    solve_to(f, low, high, f64::EPSILON)
}

/// Like [`solve`], but to a relative tolerance, for an `f` that is costly or noisy.
pub fn solve_to(mut f: impl FnMut(f64) -> f64, low: f64, high: f64, rtol: f64) -> Result<f64> {
    let (a, b) = (point(low, f(low))?, point(high, f(high))?);
    if a.f == 0.0 || b.f == 0.0 {
        return Ok(if a.f == 0.0 { low } else { high });
    }
    if (a.f < 0.0) == (b.f < 0.0) {
        return Err(Error::Convergence(format!("no root lies between {low:e} and {high:e}")));
    }
    let mut bracket = Bracket::new(a, b);
    for _ in 0..MAX_STEPS {
        let (below, above) = bracket.ends();
        match bracket.next(rtol) {
            Some(x) if above.f != 0.0 => bracket.update(point(x, f(x))?),
            _ => return Ok(if -below.f < above.f { below.x } else { above.x }),
        }
    }
    Err(unsettled())
}

enum Search {
    /// Moving away from the start by a growing factor, until the sign changes.
    Opening {
        last: Option<Point>,
        factor: f64,
    },
    Closing(Bracket),
}

/// For each of `count` rising functions, negative at 0, the least x at which it reaches zero.
///
/// The searches advance together: `f(xs, which)` evaluates function `which[i]` at `xs[i]`. With
/// `whole`, x is a whole number. A function that never reaches zero gives infinity.
pub fn first_crossings(
    f: impl FnMut(&[f64], &[usize]) -> Result<Vec<f64>>,
    count: usize,
    start: f64,
    whole: bool,
) -> Result<Vec<f64>> {
    first_crossings_to(f, count, start, whole, 1e-14)
}

/// Like [`first_crossings`], but to a relative tolerance, for an `f` that is costly or noisy.
pub fn first_crossings_to(
    mut f: impl FnMut(&[f64], &[usize]) -> Result<Vec<f64>>,
    count: usize,
    start: f64,
    whole: bool,
    rtol: f64,
) -> Result<Vec<f64>> {
    let mut answers = vec![f64::INFINITY; count];
    let mut searches: Vec<_> =
        (0..count).map(|_| Search::Opening { last: None, factor: 2.0 }).collect();
    let mut which: Vec<usize> = (0..count).collect();
    let mut xs = vec![if whole { start.ceil() } else { start }; count];
    for _ in 0..MAX_STEPS {
        if which.is_empty() {
            return Ok(answers);
        }
        interrupt::check()?;
        let values = f(&xs, &which)?;
        let mut next = Vec::with_capacity(which.len());
        for ((&i, &x), &value) in which.iter().zip(&xs).zip(&values) {
            if value >= 0.0 {
                answers[i] = x;
            }
            next.extend(searches[i].advance(point(x, value)?, whole, rtol).map(|x| (i, x)));
        }
        (which, xs) = next.into_iter().unzip();
    }
    Err(unsettled())
}

impl Search {
    fn advance(&mut self, now: Point, whole: bool, rtol: f64) -> Option<f64> {
        let bracket = match self {
            Self::Opening { last: Some(last), .. } if (last.f < 0.0) != (now.f < 0.0) => {
                Bracket::new(now, *last)
            }
            Self::Opening { last, factor } => {
                let x = if now.f < 0.0 { now.x * *factor } else { now.x / *factor };
                (*last, *factor) = (Some(now), (*factor * 1.25).min(1e6));
                let x = if whole { x.floor() } else { x };
                return (x.is_finite() && now.x > 0.0).then_some(x);
            }
            Self::Closing(bracket) => {
                bracket.update(now);
                *bracket
            }
        };
        *self = Self::Closing(bracket);
        let x = bracket.next(rtol)?;
        if !whole {
            return Some(x);
        }
        let (below, above) = bracket.ends();
        (above.x - below.x > 1.0).then(|| x.round().clamp(below.x + 1.0, above.x - 1.0))
    }
}
