//! A fork, its branches, perhaps a shared queue, and the join; and what is measured at each.

use sojourn_numerics::error::Result;
use sojourn_numerics::vector::larger;

use super::branches::{Branch, Join, Lindley, Node, Passages};
use super::{Recursion, arrival_times, carry_over};
use crate::random::{Grid, Sampler, Seed};
use crate::tallies::{Bins, Group, Histogram, Occupancy};
use crate::threads::Monitor;

/// When each job arrived, from the oldest that is not complete.
#[derive(Default)]
struct ArrivalTimes {
    oldest: usize,
    times: Vec<f64>,
}

/// The tallies of one part. Only a single queue has a `wait`.
struct Tallies {
    wait: Option<Histogram>,
    response: Histogram,
    occupancy: Occupancy,
    ages: Vec<f64>,
}

impl Tallies {
    fn new(is_queue: bool, bins: Bins) -> Self {
        let (wait, response) = (is_queue.then(|| Histogram::new(bins)), Histogram::new(bins));
        Tallies { wait, response, occupancy: Occupancy::within(bins.tolerance), ages: Vec::new() }
    }

    fn record_queue(&mut self, queue: &Lindley) {
        self.wait.iter_mut().for_each(|wait| wait.record(&queue.waits));
        self.response.record(&queue.responses);
    }

    fn record_exits(&mut self, exits: &Passages, arrived: &ArrivalTimes) {
        self.ages.clear();
        self.ages
            .extend(exits.iter().map(|(time, job)| time - arrived.times[job - arrived.oldest]));
        self.response.record(&self.ages);
    }

    fn close(&mut self, prefix: &str, group: &mut Group) {
        group.times.extend(self.wait.as_mut().map(|w| (format!("{prefix}wait"), w.close())));
        group.times.push((format!("{prefix}response"), self.response.close()));
        group.counts.push((format!("{prefix}in_system"), self.occupancy.close()));
    }
}

pub struct ForkJoin {
    branches: Vec<(Node, Tallies)>,
    /// Whether each branch is tallied. The tallies of the others stay empty.
    tallied: Vec<bool>,
    shared: Option<(Lindley, Tallies)>,
    join: Join,
    whole: Tallies,
    join_wait: Histogram,
    arrived: ArrivalTimes,
    entries: Passages,
    exits: Passages,
    /// The siblings on their way to the shared queue.
    merging: Vec<(f64, usize)>,
}

impl ForkJoin {
    /// `bins` is for the whole job, and `part_bins` for each branch.
    pub fn new(
        branches: &[Branch],
        shared: Option<&Sampler>,
        (seed, grid): (Seed, Grid),
        (bins, part_bins): (Bins, Bins),
        tallied: &[bool],
    ) -> Self {
        let branch = |(i, branch): (usize, &Branch)| {
            let tallies = Tallies::new(matches!(branch, Branch::Queue(_)), part_bins);
            (Node::new(branch, seed.child(i + 1), grid), tallies)
        };
        ForkJoin {
            branches: branches.iter().enumerate().map(branch).collect(),
            shared: shared
                .map(|law| (Lindley::new(law, seed.child(0), grid), Tallies::new(true, bins))),
            tallied: tallied.to_vec(),
            join: Join::new(branches.len()),
            whole: Tallies::new(false, bins),
            join_wait: Histogram::new(bins),
            arrived: ArrivalTimes::default(),
            entries: Passages::default(),
            exits: Passages::default(),
            merging: Vec::new(),
        }
    }
}

impl Recursion for ForkJoin {
    fn serve(&mut self, gaps: &[f64], monitor: &Monitor) -> Result<()> {
        let ForkJoin { join, arrived, entries, exits, merging, .. } = self;
        let horizon = arrival_times(gaps, &mut entries.times);
        let first_job = arrived.oldest + arrived.times.len();
        entries.jobs.clear();
        entries.jobs.extend(first_job..first_job + gaps.len());
        arrived.times.extend(&entries.times);

        for ((node, tallies), &is_tallied) in self.branches.iter_mut().zip(&self.tallied) {
            node.pass(entries, horizon, exits, monitor)?;
            if is_tallied {
                tallies.occupancy.sweep(&entries.times, &exits.times, horizon);
                match node {
                    Node::Queue(queue) => tallies.record_queue(queue),
                    _ => tallies.record_exits(exits, arrived),
                }
            }
            match self.shared {
                Some(_) => merging.extend(exits.iter()),
                None => join.collect(exits),
            }
        }
        if let Some((queue, tallies)) = &mut self.shared {
            let mut merged = Passages::default();
            merged.arrange(merging);
            queue.pass(&merged, horizon, exits);
            tallies.occupancy.sweep(&merged.times, &exits.times, horizon);
            tallies.record_queue(queue);
            join.collect(exits);
        }
        join.release(horizon, exits);
        self.whole.occupancy.sweep(&entries.times, &exits.times, horizon);
        self.whole.record_exits(exits, arrived);
        self.join_wait.record(&join.spreads);
        join.spreads.clear();
        carry_over(&mut arrived.times, join.oldest() - arrived.oldest, horizon);
        arrived.oldest = join.oldest();
        Ok(())
    }

    fn present(&self) -> usize {
        self.whole.occupancy.level()
    }

    fn backlog(&self) -> f64 {
        let shared = self.shared.as_ref().map_or(0.0, |(queue, _)| queue.backlog());
        self.branches.iter().map(|(node, _)| node.backlog()).fold(shared, larger)
    }

    fn close(&mut self) -> Group {
        let mut group = Group::default();
        self.whole.close("", &mut group);
        group.times.push(("join_wait".into(), self.join_wait.close()));
        for (i, (_, tallies)) in self.branches.iter_mut().enumerate() {
            tallies.close(&format!("branches[{i}]."), &mut group);
        }
        if let Some((_, tallies)) = &mut self.shared {
            tallies.close("shared.", &mut group);
        }
        group
    }
}
