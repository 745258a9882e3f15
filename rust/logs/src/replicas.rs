//! What a fleet's log shows of its replicas: when each was there, and in which order they were chosen.

use sojourn_numerics::error::{Error, Result};

use crate::recover::{poll, replica_count, require_one_each};

/// A stretch of the log in which a replica took requests, by the rows of its first and its last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spell {
    pub replica: usize,
    pub first: usize,
    pub last: usize,
    pub requests: usize,
}

/// The spells of all replicas, in the order in which they begin.
///
/// A spell of replica r ends when r is empty while more than `longest_gaps[r]` requests go to others.
pub fn spells(
    times: &[f64],
    responses: &[f64],
    replicas: &[i32],
    longest_gaps: &[f64],
) -> Result<Vec<Spell>> {
    require_one_each(times.len(), responses.len())?;
    if replica_count(times.len(), replicas)? > longest_gaps.len() {
        return Err(Error::Input("each replica needs a longest gap".into()));
    }
    let mut spells: Vec<Spell> = Vec::new();
    let mut current: Vec<Option<usize>> = vec![None; longest_gaps.len()];
    let mut empty_from = vec![f64::NEG_INFINITY; longest_gaps.len()];
    for (row, replica) in replicas.iter().map(|&replica| replica as usize).enumerate() {
        poll(row)?;
        let is_recent = |earlier: usize| (row - earlier) as f64 <= longest_gaps[replica];
        let emptied = || times[..row].partition_point(|&time| time < empty_from[replica]);
        match current[replica].map(|index| &mut spells[index]) {
            Some(spell) if is_recent(spell.last) || is_recent(emptied()) => {
                spell.last = row;
                spell.requests += 1;
            }
            _ => {
                current[replica] = Some(spells.len());
                spells.push(Spell { replica, first: row, last: row, requests: 1 });
            }
        }
        empty_from[replica] = empty_from[replica].max(times[row] + responses[row]);
    }
    Ok(spells)
}

/// The rows in the order in which a round robin would have dealt them.
///
/// `times` are in order, and only rows with equal times change places. Among those, the request
/// whose replica was chosen longest ago goes first. Those of one replica keep their order.
pub fn order_of_turns(times: &[f64], replicas: &[i32]) -> Result<Vec<i64>> {
    let count = replica_count(times.len(), replicas)?;
    let (mut last_chosen, mut repeats) = (vec![0; count], vec![0_usize; count]);
    let (mut order, mut tied) = (Vec::with_capacity(times.len()), Vec::new());
    for instant in times.chunk_by(|a, b| a == b) {
        tied.clear();
        for row in order.len()..order.len() + instant.len() {
            poll(row)?;
            let replica = replicas[row] as usize;
            tied.push((repeats[replica], last_chosen[replica], row));
            repeats[replica] += 1;
        }
        tied.sort_unstable();
        for &(_, _, row) in &tied {
            order.push(row as i64);
            let replica = replicas[row] as usize;
            (last_chosen[replica], repeats[replica]) = (order.len(), 0);
        }
    }
    Ok(order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replica_that_is_busy_has_not_gone() {
        let (times, replicas) = ([0.0, 1.0, 2.0, 3.0, 4.0], [0, 1, 1, 1, 0]);
        let count = |first| spells(&times, &[first, 0.0, 0.0, 0.0, 0.0], &replicas, &[2.0; 2]);
        assert_eq!((count(0.5).unwrap().len(), count(3.5).unwrap().len()), (3, 2));
    }

    #[test]
    fn requests_of_one_instant_go_on_with_the_round() {
        let times = [0.0, 1.0, 2.0, 3.0, 3.0, 3.0, 3.0];
        assert_eq!(order_of_turns(&times, &[0, 1, 2, 2, 0, 0, 1]).unwrap(), [0, 1, 2, 4, 6, 3, 5]);
    }
}
