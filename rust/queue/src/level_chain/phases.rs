//! Two tools for phase-type laws: a good order for the phases, and solves with sI − T from the
//! left.

use sojourn_laws::PhaseType;
use sojourn_linalg::{Matrix, Sparse, m_matrix_inverse, row_times};
use sojourn_numerics::error::Result;

/// The same law without its unreachable phases, and triangular if it has no cycle.
pub fn ordered(law: &PhaseType) -> Result<PhaseType> {
    let (mut seen, mut order) = (vec![false; law.order()], Vec::new());
    for root in (0..law.order()).rev().filter(|&i| law.alpha[i] > 0.0) {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        let mut path = vec![(root, law.moves.row(root))];
        while let Some((phase, onward)) = path.last_mut() {
            if let Some((next, _)) = onward.find(|&(next, _)| !seen[next]) {
                seen[next] = true;
                path.push((next, law.moves.row(next)));
            } else {
                order.push(*phase);
                path.pop();
            }
        }
    }
    order.reverse();

    let mut place = vec![0; law.order()];
    order.iter().enumerate().for_each(|(new, &old)| place[old] = new);
    let kept = law.moves.triplets().filter(|&(from, ..)| seen[from]);
    let moves = kept.map(|(from, to, rate)| (place[from], place[to], rate)).collect();
    let pick = |values: &[f64]| order.iter().map(|&old| values[old]).collect();
    let moves = Sparse::from_triplets(order.len(), order.len(), moves);
    PhaseType::new(pick(&law.alpha), &moves, pick(&law.exits), 0.0)
}

/// The matrix sI − T. A triangular law needs no factorisation, and a solve costs its moves.
pub struct Shifted<'a> {
    law: &'a PhaseType,
    shift: f64,
    inverse: Option<Matrix>,
}

impl<'a> Shifted<'a> {
    /// Prepares sI − T for s = `shift`, which may be negative; see [`Self::converges`].
    pub fn new(law: &'a PhaseType, shift: f64) -> Result<Self> {
        let inverse = (!law.is_triangular).then(|| {
            let exits: Vec<f64> = law.exits.iter().map(|exit| exit + shift).collect();
            m_matrix_inverse(law.moves.to_dense().as_ref(), &exits)
        });
        Ok(Self { law, shift, inverse: inverse.transpose()? })
    }

    /// Whether E e^(−sX) is finite, which is when the inverse has no negative entry.
    pub fn converges(&self) -> bool {
        match &self.inverse {
            Some(inverse) => inverse.col_iter().all(|column| column.iter().all(|&x| x >= 0.0)),
            None => self.law.totals.iter().all(|total| total + self.shift > 0.0),
        }
    }

    /// Replaces `row` by row (sI − T)⁻¹.
    pub fn solve(&self, row: &mut [f64]) {
        if let Some(inverse) = &self.inverse {
            return row.copy_from_slice(&row_times(row, inverse));
        }
        for (phase, total) in self.law.totals.iter().enumerate() {
            // The reciprocal keeps the division out of the chain from one phase to the next.
            let time = row[phase] * (1.0 / (total + self.shift));
            row[phase] = time;
            self.law.moves.row(phase).for_each(|(next, rate)| row[next] += time * rate);
        }
    }
}
