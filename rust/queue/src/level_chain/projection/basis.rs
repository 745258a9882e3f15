//! The monomials that a projection keeps, and the chain's moves among them.

use std::collections::{BTreeSet, BinaryHeap, HashMap};

use sojourn_linalg::{Matrix, Sparse, add_product};

use super::server::Server;

/// The exponents k₁, k₂, … of the monomials, by rising degree. The basis also holds every divisor
/// of each monomial.
pub struct Basis {
    exponents: Vec<Vec<usize>>,
    numbers: HashMap<Vec<usize>, usize>,
}

/// The matrices of one level: the moves L, the finishes F and the start B.
pub struct Level {
    pub moves: Matrix,
    pub finish: Sparse,
    pub start: Sparse,
}

impl Basis {
    fn of(mut exponents: Vec<Vec<usize>>) -> Self {
        exponents.sort_by_key(|k| degree_of(k));
        Self { numbers: exponents.iter().cloned().zip(0..).collect(), exponents }
    }

    /// The monomial u₀ⁿ alone.
    pub fn constant(phases: usize) -> Self {
        Self::of(vec![vec![0; phases - 1]])
    }

    pub fn len(&self) -> usize {
        self.exponents.len()
    }

    /// A basis of about `count` monomials that promise to be the largest, or of all that exist for
    /// this many `servers`.
    ///
    /// The present monomials have these `sizes`, and each further power of uᵢ shrinks one by
    /// `falls[i]`.
    pub fn grown(&self, sizes: &[f64], falls: &[f64], count: usize, servers: usize) -> Self {
        // Sizes are never negative, so they sort as their bits do.
        let known = sizes.iter().map(|size| size.to_bits()).zip(self.exponents.iter().cloned());
        let mut candidates: BinaryHeap<_> = known.collect();
        let (mut chosen, mut tried) = (BTreeSet::new(), BTreeSet::new());
        while chosen.len() < count
            && let Some((size, k)) = candidates.pop()
        {
            if tried.insert(k.clone()) && degree_of(&k) < servers {
                let promise = |i: usize| (f64::from_bits(size) * falls[i]).to_bits();
                candidates.extend((0..k.len()).map(|i| (promise(i), raised(&k, i))));
            }
            add_with_divisors(k, &mut chosen);
        }
        Self::of(chosen.into_iter().collect())
    }

    /// Σ ∇x ∇xᵀ over these polynomials, which is large along the uᵢ that they depend on most.
    pub fn spread(&self, polynomials: &[Vec<f64>]) -> Matrix {
        let axes = self.exponents[0].len();
        let mut sum = Matrix::zeros(axes, axes);
        for x in polynomials {
            let slopes = Matrix::from_fn(self.len(), axes, |term, i| {
                let k = &self.exponents[term];
                let coefficient = self.numbers.get(&raised(k, i)).and_then(|&above| x.get(above));
                coefficient.unwrap_or(&0.0) * (k[i] as f64 + 1.0).sqrt()
            });
            add_product(sum.as_mut(), slopes.transpose(), slopes.as_ref());
        }
        sum
    }

    fn size(&self, busy: usize) -> usize {
        self.exponents.partition_point(|k| degree_of(k) <= busy)
    }

    /// The matrices of the level with `busy` servers. The monomials are scaled to unit norm, which
    /// brings in the square roots.
    pub fn level(&self, server: &Server, busy: usize) -> Level {
        let (size, fewer, root) = (self.size(busy), self.size(busy - 1), (busy as f64).sqrt());
        let (mut moves, mut finish, mut start) = (Matrix::zeros(size, size), vec![], vec![]);
        for (others, k) in self.exponents[..fewer].iter().enumerate() {
            let with = |i: usize| Some((i + 1, *self.numbers.get(&raised(k, i))?, k[i] + 1));
            let joined = [(0, others, busy - degree_of(k))].into_iter();
            let joined: Vec<_> = (joined.chain((0..k.len()).filter_map(with)))
                .map(|(law, term, count)| (law, term, (count as f64).sqrt()))
                .collect();
            for &(i, from, weight) in &joined {
                finish.push((from, others, server.exits[i] * weight * root));
                start.push((others, from, server.start[i] * weight / root));
                for &(j, to, other_weight) in &joined {
                    moves[(from, to)] += server.moves[(i, j)] * weight * other_weight;
                }
            }
        }
        let finish = Sparse::from_triplets(size, fewer, finish);
        Level { moves, finish, start: Sparse::from_triplets(fewer, size, start) }
    }
}

fn add_with_divisors(k: Vec<usize>, set: &mut BTreeSet<Vec<usize>>) {
    if set.insert(k.clone()) {
        for i in (0..k.len()).filter(|&i| k[i] > 0) {
            let mut fewer = k.clone();
            fewer[i] -= 1;
            add_with_divisors(fewer, set);
        }
    }
}

fn degree_of(exponents: &[usize]) -> usize {
    exponents.iter().sum()
}

fn raised(exponents: &[usize], i: usize) -> Vec<usize> {
    let mut more = exponents.to_vec();
    more[i] += 1;
    more
}
