//! Resolves, on finer lattices, the ties of walks whose steps are all short.
//!
//! By Spitzer's identity, −ln P(W = 0) is Σ P(the walk is above 0 after n customers) / n. Laws with
//! much of their mass within a step of zero make the lattice see ties where the walk is really
//! above or below 0. Such walks take short steps only, so ever finer lattices can sort them out.
//!
//! The sum's terms are those of −ln(1 − φ), by FFT. If long steps are rare, short ones can carry a
//! walk all the way round the FFT's circle. The walk is then tilted against its drift.

use sojourn_laws::Law;
use sojourn_numerics::C64;
use sojourn_numerics::error::Result;
use sojourn_numerics::special::ln_1p;

use super::rounding::round;
use super::series::Circle;

/// A short step spans at most this many cells, and each lattice is this many times finer.
const ZOOM: usize = 64;
/// The tilts to try, in units of one over the longest short step.
const TILTS: [f64; 7] = [0.0, 4.0, -4.0, 1.5, -1.5, 0.5, -0.5];

pub struct ShortWalks {
    /// The part of the lattice's ties that comes from short walks.
    pub ties: f64,
    /// What Spitzer's sum gains, compared with a lattice that counts no tie as above 0.
    pub above: f64,
    /// The ties that the finest lattice still sees.
    pub undecided: f64,
}

/// Spitzer's sums over the walks whose steps all lie within one lattice.
struct Sums {
    /// The terms above 0, up to a constant that a finer lattice shares.
    above: f64,
    ties: f64,
    /// The terms that are nearly half way round the circle.
    wrapped: f64,
}

fn sums(gaps: &Law, service: &Law, step: f64, cells: usize, tilt: f64) -> Result<Sums> {
    // A walk that drifts upwards is mirrored, and its terms below 0 are summed.
    let (up, down) = if tilt < 0.0 { (gaps, service) } else { (service, gaps) };
    let (circle, theta) = (Circle::new(16 * cells), tilt.abs() / cells as f64);
    let values = |law, theta| circle.values(&round(law, step, cells)?.masses, theta, 0.0);
    let product = |(up, down): (&C64, C64)| up * down.conj() * (1.0 - 1e-12);
    let phi: Vec<C64> = values(up, theta)?.iter().zip(values(down, -theta)?).map(product).collect();
    if phi[0].re >= 1.0 {
        return Ok(Sums { above: 0.0, ties: 0.0, wrapped: f64::INFINITY });
    }
    let terms = circle.series(phi.iter().map(|phi| -ln_1p(-phi)).collect(), 0.0, circle.len)?;
    let (ties, half) = (terms[0], circle.len / 2);
    let side: f64 = (1..half).map(|k| terms[k] * (-theta * k as f64).exp()).sum();
    Ok(Sums {
        above: if tilt < 0.0 { -ties - side } else { side },
        ties,
        wrapped: terms[half - cells..half + cells].iter().sum(),
    })
}

/// The sums under the tilt that wraps least, unless even that one spoils them.
fn unwrapped(gaps: &Law, service: &Law, step: f64) -> Result<Option<(Sums, f64)>> {
    let (mut best, mut least) = (None, 1e-6);
    for tilt in TILTS {
        let found = sums(gaps, service, step, ZOOM, tilt)?;
        if found.wrapped < least {
            (least, best) = (found.wrapped, Some((found, tilt)));
        }
        if least < 1e-11 {
            break;
        }
    }
    Ok(best)
}

pub fn short_walks(gaps: &Law, service: &Law, mut step: f64) -> Result<ShortWalks> {
    let mut walks = ShortWalks { ties: 0.0, above: 0.0, undecided: 0.0 };
    let mut before = 0.0;
    for level in 0..110 {
        let Some((Sums { above, ties, .. }, tilt)) = unwrapped(gaps, service, step)? else { break };
        if level == 0 {
            (walks.ties, walks.undecided) = (ties, ties);
        }
        // The last level's other ties belong to walks with a smooth law at 0.
        walks.above += (walks.undecided - ties) / 2.0;
        let are_atoms = level > 0 && (ties - before).abs() <= 1e-9 * ties;
        (walks.undecided, before) = (ties, ties);
        if ties <= 1e-6 * walks.ties || are_atoms {
            break;
        }
        step /= ZOOM as f64;
        let finer = sums(gaps, service, step, ZOOM * ZOOM, tilt)?;
        if finer.wrapped == f64::INFINITY {
            break;
        }
        walks.above += finer.above - above;
        walks.undecided = finer.ties;
    }
    Ok(walks)
}
