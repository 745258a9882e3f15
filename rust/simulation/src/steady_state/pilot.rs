//! A short run that is thrown away, and chooses how the real one is cut.

use sojourn_numerics::error::Result;

use super::cuts::{Renovation, Scheme};
use super::settings::{GROUPS, Settings};
use super::stream::Stream;

/// The number of readings of the customers inside, from which the warm-up is judged.
const READINGS: usize = 128;
/// The number of times that a scheme is tried.
const TRIALS: usize = 12;
/// The standard deviations by which the number inside must exceed zero, to count as never empty.
const FAR_FROM_EMPTY: f64 = 8.0;
const LONGEST_WINDOW: u64 = 1 << 19;

pub struct Plan {
    pub scheme: Scheme,
    /// Enough customers for an empty start to be forgotten.
    pub warm_up: u64,
    /// False if the pilot ended before that was seen to happen.
    pub settled: bool,
}

pub fn plan(stream: &mut Stream, settings: &Settings) -> Result<Plan> {
    let WarmUp { customers: warm_up, settled, may_empty } = find_warm_up(stream, settings)?;
    let group = settings.customers.div_ceil(GROUPS as u64);
    // A search for a cut takes about as long as the system remembers, or else it is hopeless.
    let patience = (16 * warm_up).max(1 << 13);
    let several = stream.servers().is_some_and(|servers| servers > 1);
    let candidate = match settings.renovation {
        Some(event) => Some((Scheme::Renovation(event), group.min(1 << 22))),
        None if !settled => None,
        None if several => tune(stream, (group / 3).min(patience).min(LONGEST_WINDOW))?
            .map(|event| (Scheme::Renovation(event), group.min(3 * patience))),
        None => may_empty.then_some((Scheme::Regeneration, (2 * group).min(patience))),
    };
    let scheme = match candidate {
        Some((scheme, search)) if cuts_come(stream, scheme, search)? => scheme,
        _ => Scheme::BatchMeans { warm_up },
    };
    Ok(Plan { scheme, warm_up, settled })
}

struct WarmUp {
    customers: u64,
    settled: bool,
    /// False if the number inside stays so far above zero that a search for cuts would be in vain.
    may_empty: bool,
}

/// Doubles the run until its start is a small part of it, and it is long against its own memory.
fn find_warm_up(stream: &mut Stream, settings: &Settings) -> Result<WarmUp> {
    let mut step = settings.least_pilot.div_ceil(READINGS as u64).max(1);
    let mut readings = Vec::new();
    loop {
        while readings.len() < READINGS {
            stream.advance(step)?;
            readings.push(stream.system.present() as f64);
        }
        let start = truncation(&readings);
        let correlation = autocorrelation(&readings[start..]);
        if start <= READINGS / 4 && correlation < 0.8 {
            let memory = -1.0 / correlation.max(0.3).ln();
            let customers = (step as f64 * (2.0 * start as f64 + 8.0 * memory)) as u64;
            let may_empty = is_near_zero(&readings[start..]);
            return Ok(WarmUp { customers, settled: true, may_empty });
        }
        if 2 * stream.served > settings.most_pilot {
            return Ok(WarmUp { customers: stream.served, settled: false, may_empty: false });
        }
        readings = readings.into_iter().skip(1).step_by(2).collect();
        step *= 2;
    }
}

fn deviations(values: &[f64]) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|x| x - mean).collect()
}

fn is_near_zero(readings: &[f64]) -> bool {
    let count = readings.len() as f64;
    let mean = readings.iter().sum::<f64>() / count;
    let variance = deviations(readings).iter().map(|x| x * x).sum::<f64>() / count;
    // Readings of a periodic system can all fall in one phase, and then they tell nothing.
    variance == 0.0 || mean < FAR_FROM_EMPTY * variance.sqrt()
}

/// White's MSER rule: drop the start that leaves the least standard error, within the first half.
fn truncation(readings: &[f64]) -> usize {
    let error = |start: usize| {
        let rest = deviations(&readings[start..]);
        rest.iter().map(|x| x * x).sum::<f64>() / (rest.len() as f64).powi(2)
    };
    (0..=readings.len() / 2).min_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0)
}

fn autocorrelation(values: &[f64]) -> f64 {
    let x = deviations(values);
    let squares: f64 = x.iter().map(|x| x * x).sum();
    if squares > 0.0 { x.windows(2).map(|x| x[0] * x[1]).sum::<f64>() / squares } else { 0.0 }
}

/// Takes u above most workloads, and L above most of the times that the copies take to meet.
fn tune(stream: &mut Stream, longest: u64) -> Result<Option<Renovation>> {
    let servers = stream.servers().unwrap_or(1);
    if servers as u64 > longest {
        return Ok(None);
    }
    let step = stream.served / (4 * READINGS as u64) + 1;
    let mut backlogs = Vec::new();
    for _ in 0..READINGS / 2 {
        stream.advance(step)?;
        backlogs.push(stream.greatest_workload());
    }
    backlogs.sort_by(f64::total_cmp);
    let level = backlogs[backlogs.len() * 7 / 8];
    let mut meetings = Vec::new();
    for trial in 0..TRIALS {
        let meeting = stream.meeting(level, longest as usize);
        meetings.extend(meeting);
        if trial + 1 - meetings.len() > TRIALS / 4 {
            return Ok(None);
        }
        stream.advance(meeting.map_or(longest, |customers| customers as u64))?;
    }
    meetings.sort_unstable();
    Ok(Some(Renovation { window: meetings[TRIALS * 3 / 4 - 1], level, limits: None }))
}

/// Whether a search for a cut takes no more than `search` customers, on average.
fn cuts_come(stream: &mut Stream, scheme: Scheme, search: u64) -> Result<bool> {
    let mut allowance = search * TRIALS as u64;
    for _ in 0..TRIALS {
        stream.advance((search / 4).clamp(1, 1024))?;
        let start = stream.served;
        if !stream.seek(scheme, start + allowance)? {
            return Ok(false);
        }
        allowance = allowance.saturating_sub(stream.served - start);
    }
    Ok(true)
}
