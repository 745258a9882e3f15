//! MAP/PH/c/K by elimination of the levels from the top down, without subtraction.
//!
//! Let Wₙ⁽ʲ⁾ be the law of the state in which the chain is next at level n, after j more customers
//! of a batch join it there. With Lₙ the moves within the level,
//!
//! ```text
//! Uₙ = Lₙ + Σ (Eⱼ ⊗ I) Wₙ⁽ʲ⁾,     Vₙ⁽ʲ⁾ = Wₙ⁽ʲ⁾ (−Uₙ)⁻¹,
//! Wₙ₋₁⁽ʲ⁺¹⁾ = (I ⊗ start) Vₙ⁽ʲ⁾ (I ⊗ departures),
//! ```
//!
//! where Wₙ⁽⁰⁾ = P ⊗ I, as is every W at the top. Vₙ is the time spent in each state of level n per
//! entry, so a pass from the bottom up carries the flow of entries and gives the probabilities.
//! With unlimited room the top is level c, whose W comes from [`Fluid`].
//!
//! This is the linear level reduction of Gaver, Jacobs and Latouche.

use sojourn_linalg::kronecker::{
    add_kronecker, add_mixed_rows, add_spread, blocks_times, identity, times_blocks,
};
use sojourn_linalg::{Matrix, add_product, m_matrix_inverse, row_times, stationary};
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use super::ladder::{has_settled, normalise, rounding, total};
use super::{Chain, Fluid, Ladder, Queued, Steady, fluid};

pub fn eliminate(chain: Chain) -> Result<Steady> {
    match chain.capacity {
        Some(capacity) => finite(chain, capacity),
        None => unlimited(chain),
    }
}

fn finite(chain: Chain, capacity: usize) -> Result<Steady> {
    let (servers, restarts) = (chain.pool.servers(), chain.restarts(capacity));
    let mut returns = Matrix::zeros(chain.arrivals.batch * restarts, chain.states(capacity));
    for left in 0..chain.arrivals.batch {
        let rows = returns.subrows_mut(left * restarts, restarts);
        add_spread(rows, &chain.arrivals.restarts, chain.configurations(capacity));
    }
    // `upper` holds the Vₙ from level K down to c + 1, or until they no longer change.
    let mut upper: Vec<Matrix> = Vec::new();
    for level in (servers + 1..=capacity).rev() {
        let times = stay(&chain, level, &returns)?;
        returns = times_blocks(&times, &chain.pool.handover);
        if upper.last().is_some_and(|last| has_settled(&times, last)) {
            break;
        }
        upper.push(times);
    }
    let (lower, mut ladder, mut entries) = descend(&chain, returns)?;

    let (mut found, mut reached) = (Vec::new(), 0);
    for level in 1..=capacity {
        interrupt::check()?;
        let times = match servers.checked_sub(level) {
            Some(depth) => &lower[depth],
            None if ladder.has_faded() => break,
            None => &upper[(capacity - level).min(upper.len() - 1)],
        };
        chain.record(level, &entries, &mut found);
        if level == capacity {
            let time = row_times(&entries, times);
            ladder.push(total(&time), chain.overflow(level, &entries, &time));
        } else {
            entries = ascend(&chain, level, &entries, times, &mut ladder);
        }
        reached = level;
    }
    Ok(Steady {
        counts: ladder.full(servers, capacity)?,
        error: rounding(chain.states(capacity), reached + servers, upper.len()),
        queued: Queued::Found(found, chain.pool),
    })
}

fn unlimited(chain: Chain) -> Result<Steady> {
    let servers = chain.pool.servers();
    let psi = fluid::first_returns(&chain)?;
    let returns = times_blocks(&psi, &chain.pool.layer(servers - 1).start);
    let (mut lower, mut ladder, mut entries) = descend(&chain, returns)?;
    for level in 1..servers {
        entries = ascend(&chain, level, &entries, &lower[servers - level], &mut ladder);
    }
    let mut fluid = Fluid::new(&chain, &psi, lower.swap_remove(0), entries)?;
    let (counts, rates) = ladder.close(servers, usize::MAX, &fluid.beyond())?;
    fluid.rates = rates;
    Ok(Steady {
        counts,
        error: rounding(chain.states(servers), 2 * servers, 2 * servers) + fluid.error(),
        queued: Queued::Fluid(Box::new(fluid)),
    })
}

/// Eliminates the levels c down to 1, starting from W at level c. Returns their V, a ladder that
/// holds level 0, and the entries into level 1.
fn descend(chain: &Chain, mut returns: Matrix) -> Result<(Vec<Matrix>, Ladder, Vec<f64>)> {
    let mut lower = Vec::with_capacity(chain.pool.servers());
    for level in (1..=chain.pool.servers()).rev() {
        let times = stay(chain, level, &returns)?;
        let entered = blocks_times(&chain.pool.layer(level - 1).start, &times);
        returns = times_blocks(&entered, &chain.pool.layer(level).finish);
        lower.push(times);
    }
    let empty = stationary(censored(chain, 0, &returns).as_ref())?;
    let mut entries = chain.climb(0, &vec![0.0; returns.nrows()], 0.0, &empty);
    let mut ladder = Ladder::default();
    ladder.push(1.0 / normalise(&mut entries), 1.0);
    Ok((lower, ladder, entries))
}

/// Adds a level to the ladder, and gives the law of the entries into the next.
fn ascend(
    chain: &Chain,
    level: usize,
    entries: &[f64],
    v: &Matrix,
    ladder: &mut Ladder,
) -> Vec<f64> {
    let time = row_times(entries, v);
    let mut next = chain.climb(level, entries, 1.0, &time);
    ladder.push(total(&time), normalise(&mut next));
    next
}

/// U, from W⁽¹⁾ … W⁽ᵏ⁾ one above the other. Its diagonal means nothing.
fn censored(chain: &Chain, level: usize, returns: &Matrix) -> Matrix {
    let (arrivals, layer) = (&chain.arrivals, chain.pool.layer(level));
    let mut u = Matrix::zeros(returns.ncols(), returns.ncols());
    add_spread(u.as_mut(), &arrivals.moves, layer.size());
    add_kronecker(u.as_mut(), identity(arrivals.phases()), &layer.moves);
    add_mixed_rows(u.as_mut(), &arrivals.events, returns.as_ref());
    u
}

/// V⁽⁰⁾ … V⁽ᵏ⁻¹⁾, one above the other.
fn stay(chain: &Chain, level: usize, returns: &Matrix) -> Result<Matrix> {
    interrupt::check()?;
    let exits = chain.pool.layer(level).finish_rates.repeat(chain.arrivals.phases());
    let time = m_matrix_inverse(censored(chain, level, returns).as_ref(), &exits)?;
    let mut v = Matrix::zeros(returns.nrows(), returns.ncols());
    let (last, others) = v.split_at_row_mut(chain.restarts(level));
    add_mixed_rows(last, &chain.arrivals.restarts, time.as_ref());
    let rows = others.nrows();
    if rows > 0 {
        add_product(others, returns.subrows(0, rows), time.as_ref());
    }
    Ok(v)
}
