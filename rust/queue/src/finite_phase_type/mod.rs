//! PH/PH/1/K, watched only when a customer arrives or leaves.
//!
//! At such a moment one of the two clocks has just restarted. So a level has b states A (after an
//! arrival: the phase of the service) and a states D (after a departure: the phase of the gap). The
//! races give the chances of the next change: Uᴬ and Uᴰ up, into A; Dᴬ and Dᴰ down, into D. With Gₙ
//! the law of the state in which level n − 1 is first reached from A at level n,
//!
//! ```text
//! G_K = (I − Uᴬ)⁻¹ Dᴬ,     Hₙ = Gₙ₊₁ (I − Uᴰ Gₙ₊₁)⁻¹,     Gₙ = Dᴬ + Uᴬ Hₙ Dᴰ.
//! ```
//!
//! Hₙ counts the visits to D at level n that follow a step up from it. If xₙ is the flow into level
//! n from below, those visits are dₙ = xₙ Uᴬ Hₙ, and xₙ₊₁ = xₙ Uᴬ + dₙ Uᴰ, from x₁ = β.

mod race;

use sojourn_laws::PhaseType;
use sojourn_linalg::{Matrix, add_product, dot, m_matrix_inverse, product};
use sojourn_linalg::{row_sums, row_times, times_column};
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use self::race::Race;
use crate::level_chain::ladder::{has_settled, normalise, rounding, total};
use crate::level_chain::{Ladder, Pool, Queued, Steady, ordered};

/// The least chance of a step down. Below it, the visits to a level would overflow.
const RAREST: f64 = 1e-280;

pub fn at_changes(gaps: &PhaseType, service: &PhaseType, capacity: usize) -> Result<Steady> {
    let (gaps, service) = (ordered(gaps)?, ordered(service)?);
    let (mut arrived, mut departed) = (Race::new(&gaps, &service)?, Race::new(&service, &gaps)?);
    let defect = arrived.defect().max(departed.defect());
    for down in [&mut arrived.older_wins, &mut departed.fresh_wins] {
        for (i, chance) in row_sums(down).into_iter().enumerate() {
            if chance < RAREST {
                down[(i, 0)] += RAREST;
            }
        }
    }
    let (up_a, down_a) = (&arrived.fresh_wins, &arrived.older_wins);
    let (up_d, down_d) = (&departed.older_wins, &departed.fresh_wins);

    let while_full = m_matrix_inverse(up_a.as_ref(), &row_sums(down_a))?;
    let mut g = product(while_full.as_ref(), down_a.as_ref());
    let falls = row_sums(down_d);
    // `visits` holds the Hₙ from level K − 1 down, until they no longer change.
    let mut visits: Vec<Matrix> = Vec::new();
    for _ in 1..capacity {
        interrupt::check()?;
        let h = visits_between(&g, up_d, &falls)?;
        g.copy_from(down_a);
        add_product(g.as_mut(), up_a.as_ref(), product(h.as_ref(), down_d.as_ref()).as_ref());
        if visits.last().is_some_and(|last| has_settled(&h, last)) {
            break;
        }
        visits.push(h);
    }

    let (mut ladder, mut found) = (Ladder::default(), Vec::new());
    let mut x = service.alpha.clone();
    ladder.push(dot(&row_times(&x, &g), &gaps.remaining), 1.0);
    let mut level = 1;
    while level < capacity && !ladder.has_faded() {
        interrupt::check()?;
        let mut next = row_times(&x, up_a);
        let d = row_times(&next, &visits[(capacity - 1 - level).min(visits.len() - 1)]);
        next.iter_mut().zip(row_times(&d, up_d)).for_each(|(sum, more)| *sum += more);
        ladder.push(dot(&x, &arrived.time) + dot(&d, &departed.time), normalise(&mut next));
        found.extend(&next);
        (x, level) = (next, level + 1);
    }
    if level == capacity {
        let stays = row_times(&x, &while_full);
        ladder.push(dot(&stays, &arrived.time), total(&row_times(&stays, up_a)));
    }

    let phases = gaps.order() + service.order();
    let each = 2.0 * defect + f64::EPSILON * phases as f64;
    Ok(Steady {
        counts: ladder.full(1, capacity)?,
        queued: Queued::Found(found, Pool::new(&service, 1)?),
        error: rounding(phases, level, visits.len()) + each * (level + 1) as f64,
    })
}

/// G (I − U G)⁻¹, which is also (I − G U)⁻¹ G: whichever has the smaller inverse.
fn visits_between(g: &Matrix, up: &Matrix, falls: &[f64]) -> Result<Matrix> {
    let (g_ref, up) = (g.as_ref(), up.as_ref());
    Ok(if g.ncols() <= g.nrows() {
        product(g_ref, m_matrix_inverse(product(up, g_ref).as_ref(), falls)?.as_ref())
    } else {
        let returns = m_matrix_inverse(product(g_ref, up).as_ref(), &times_column(g, falls))?;
        product(returns.as_ref(), g_ref)
    })
}
