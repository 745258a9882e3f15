//! A fork, its branches, perhaps a shared queue, and the join; and what is measured at each.

use sojourn_numerics::error::Result;
use sojourn_numerics::vector::larger;

use super::census::Census;
use super::draws::{Grid, Sampler};
use super::durations::{Bins, Durations};
use super::lanes::Seed;
use super::network::{Branch, Flow, Join, Node, Station};
use super::system::{Group, System, arrival_times, carry_over};
use super::watch::Watch;

/// When each job arrived, from the oldest that is not complete.
#[derive(Default)]
struct Births {
    oldest: usize,
    times: Vec<f64>,
}

/// The tallies of one part. Only a single queue has a `wait`.
struct Meter {
    wait: Option<Durations>,
    response: Durations,
    census: Census,
    ages: Vec<f64>,
}

impl Meter {
    fn new(is_queue: bool, bins: Bins) -> Self {
        let (wait, response) = (is_queue.then(|| Durations::new(bins)), Durations::new(bins));
        Meter { wait, response, census: Census::within(bins.tolerance), ages: Vec::new() }
    }

    fn record_queue(&mut self, station: &Station) {
        self.wait.iter_mut().for_each(|wait| wait.record(&station.waits));
        self.response.record(&station.responses);
    }

    fn record_exits(&mut self, exits: &Flow, births: &Births) {
        self.ages.clear();
        self.ages.extend(exits.iter().map(|(time, job)| time - births.times[job - births.oldest]));
        self.response.record(&self.ages);
    }

    fn close(&mut self, prefix: &str, group: &mut Group) {
        group.durations.extend(self.wait.as_mut().map(|w| (format!("{prefix}wait"), w.close())));
        group.durations.push((format!("{prefix}response"), self.response.close()));
        group.levels.push((format!("{prefix}in_system"), self.census.close()));
    }
}

pub struct ForkJoin {
    branches: Vec<(Node, Meter)>,
    shared: Option<(Station, Meter)>,
    join: Join,
    whole: Meter,
    join_wait: Durations,
    births: Births,
    entries: Flow,
    exits: Flow,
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
    ) -> Self {
        let branch = |(i, branch): (usize, &Branch)| {
            let meter = Meter::new(matches!(branch, Branch::Queue(_)), part_bins);
            (Node::new(branch, seed.child(i + 1), grid), meter)
        };
        ForkJoin {
            branches: branches.iter().enumerate().map(branch).collect(),
            shared: shared
                .map(|law| (Station::new(law, seed.child(0), grid), Meter::new(true, bins))),
            join: Join::new(branches.len()),
            whole: Meter::new(false, bins),
            join_wait: Durations::new(bins),
            births: Births::default(),
            entries: Flow::default(),
            exits: Flow::default(),
            merging: Vec::new(),
        }
    }
}

impl System for ForkJoin {
    fn serve(&mut self, gaps: &[f64], watch: &Watch) -> Result<()> {
        let ForkJoin { join, births, entries, exits, merging, .. } = self;
        let horizon = arrival_times(gaps, &mut entries.times);
        let first_job = births.oldest + births.times.len();
        entries.jobs.clear();
        entries.jobs.extend(first_job..first_job + gaps.len());
        births.times.extend(&entries.times);

        for (node, meter) in &mut self.branches {
            node.pass(entries, horizon, exits, watch)?;
            meter.census.sweep(&entries.times, &exits.times, horizon);
            match node {
                Node::Queue(station) => meter.record_queue(station),
                _ => meter.record_exits(exits, births),
            }
            match self.shared {
                Some(_) => merging.extend(exits.iter()),
                None => join.collect(exits),
            }
        }
        if let Some((station, meter)) = &mut self.shared {
            let mut merged = Flow::default();
            merged.arrange(merging);
            station.pass(&merged, horizon, exits);
            meter.census.sweep(&merged.times, &exits.times, horizon);
            meter.record_queue(station);
            join.collect(exits);
        }
        join.release(horizon, exits);
        self.whole.census.sweep(&entries.times, &exits.times, horizon);
        self.whole.record_exits(exits, births);
        self.join_wait.record(&join.spreads);
        join.spreads.clear();
        carry_over(&mut births.times, join.oldest() - births.oldest, horizon);
        births.oldest = join.oldest();
        Ok(())
    }

    fn present(&self) -> usize {
        self.whole.census.level()
    }

    fn backlog(&self) -> f64 {
        let shared = self.shared.as_ref().map_or(0.0, |(station, _)| station.backlog());
        self.branches.iter().map(|(node, _)| node.backlog()).fold(shared, larger)
    }

    fn close(&mut self) -> Group {
        let mut group = Group::default();
        self.whole.close("", &mut group);
        group.durations.push(("join_wait".into(), self.join_wait.close()));
        for (i, (_, meter)) in self.branches.iter_mut().enumerate() {
            meter.close(&format!("branches[{i}]."), &mut group);
        }
        if let Some((_, meter)) = &mut self.shared {
            meter.close("shared.", &mut group);
        }
        group
    }
}
