//! Adaptive panels: an interval is cut up until a function is simple enough on every part.
//!
//! The caller says what to sample on a panel and when it is simple enough. It is shown all the
//! panels at once, so it may weigh each against the whole, or spend a budget on the worst.

use crate::error::{Error, Result};
use crate::interrupt;

const MOST_ROUNDS: usize = 2000;

/// Panel i runs from `edges[i]` to `edges[i + 1]`, and has row i of the `samples`.
pub struct Panels {
    pub edges: Vec<f64>,
    pub samples: Vec<f64>,
}

impl Panels {
    pub fn count(&self) -> usize {
        self.edges.len() - 1
    }

    /// The length of a row.
    pub fn width(&self) -> usize {
        self.samples.len() / self.count()
    }
}

/// Splits the panels between `edges` until `pieces` asks for one piece of each.
///
/// `sample(lows, highs)` gives a row for each of some panels, and is asked about each only once.
/// `pieces` says into how many equal parts to cut each panel. If it lists fewer than there are,
/// the rest are dropped at the next split.
pub fn refine(
    edges: Vec<f64>,
    mut sample: impl FnMut(&[f64], &[f64]) -> Result<Vec<f64>>,
    mut pieces: impl FnMut(&Panels) -> Result<Vec<usize>>,
) -> Result<Panels> {
    if edges.len() < 2 {
        return Err(Error::Input("a panel needs two edges".into()));
    }
    let samples = sample(&edges[..edges.len() - 1], &edges[1..])?;
    let mut panels = Panels { edges, samples };
    for _ in 0..MOST_ROUNDS {
        interrupt::check()?;
        let pieces = pieces(&panels)?;
        if pieces.iter().all(|&parts| parts == 1) {
            return Ok(panels);
        }
        panels = split(&panels, &pieces, &mut sample)?;
    }
    Err(Error::Convergence(format!("panels were still rough after {MOST_ROUNDS} splits")))
}

fn split(
    panels: &Panels,
    pieces: &[usize],
    sample: impl FnOnce(&[f64], &[f64]) -> Result<Vec<f64>>,
) -> Result<Panels> {
    let (mut edges, mut fresh) = (Vec::new(), Vec::new());
    for (ends, &parts) in panels.edges.windows(2).zip(pieces) {
        if parts > 1 {
            fresh.extend(edges.len()..edges.len() + parts);
        }
        edges.extend((0..parts).map(|i| ends[0] + (ends[1] - ends[0]) * i as f64 / parts as f64));
    }
    edges.push(panels.edges[pieces.len()]);
    let side = |offset: usize| fresh.iter().map(|i| edges[i + offset]).collect::<Vec<_>>();
    let (sampled, width) = (sample(&side(0), &side(1))?, panels.width());

    let (mut samples, mut unread) = (Vec::new(), sampled.as_slice());
    for (row, &parts) in panels.samples.chunks(width).zip(pieces) {
        let (rows, rest) = if parts == 1 { (row, unread) } else { unread.split_at(parts * width) };
        samples.extend_from_slice(rows);
        unread = rest;
    }
    Ok(Panels { edges, samples })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The trapezoid and the midpoint rule for the square root.
    fn rules(lows: &[f64], highs: &[f64]) -> Result<Vec<f64>> {
        let both = |(a, b): (&f64, &f64)| {
            [(b - a) * (a.sqrt() + b.sqrt()) / 2.0, (b - a) * ((a + b) / 2.0).sqrt()]
        };
        Ok(lows.iter().zip(highs).flat_map(both).collect())
    }

    #[test]
    fn panels_crowd_at_a_singularity_and_keep_their_own_rows() {
        let pieces = |panels: &Panels| {
            let parts = |row: &[f64]| if (row[0] - row[1]).abs() > 1e-9 { 3 } else { 1 };
            Ok(panels.samples.chunks(2).map(parts).collect())
        };
        let Panels { edges, samples } = refine(vec![0.0, 0.5, 1.0], rules, pieces).unwrap();
        let simpson: f64 = samples.chunks(2).map(|row| (row[0] + 2.0 * row[1]) / 3.0).sum();
        assert!((simpson - 2.0 / 3.0).abs() < 1e-9);
        assert!(edges[1] < 1e-5 && edges[edges.len() - 2] < 0.999);
        assert_eq!(samples, rules(&edges[..edges.len() - 1], &edges[1..]).unwrap());
    }

    #[test]
    fn panels_that_are_not_listed_are_dropped() {
        let pieces = |panels: &Panels| Ok(if panels.count() == 3 { vec![2] } else { vec![1, 1] });
        let panels = refine(vec![0.0, 1.0, 2.0, 3.0], rules, pieces).unwrap();
        assert_eq!(panels.edges, [0.0, 0.5, 1.0]);
    }

    #[test]
    fn splitting_without_end_is_an_error() {
        let outcome = refine(vec![0.0, 1.0], rules, |_| Ok(vec![2]));
        assert!(matches!(outcome, Err(Error::Convergence(_))));
    }
}
