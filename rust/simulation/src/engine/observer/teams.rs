//! How the teams of a station are used, over all its replicas.

use crate::engine::system::StationRules;

/// The numbers of a team's servers at one moment.
#[derive(Clone, Copy, Default)]
pub struct TeamUse {
    pub busy: usize,
    /// The servers that are on shift, or finishing a service after it.
    pub staffed: usize,
}

/// The numbers of a `TeamUse`, added up over time.
#[derive(Clone, Copy, Default)]
pub struct TeamTime {
    pub busy: f64,
    pub staffed: f64,
}

impl TeamTime {
    pub fn add(&mut self, TeamUse { busy, staffed }: TeamUse, time: f64) {
        self.busy += busy as f64 * time;
        self.staffed += staffed as f64 * time;
    }

    /// The sums under the names that Python reads.
    pub fn named(self, prefix: &str) -> [(String, f64); 2] {
        [(format!("{prefix}busy"), self.busy), (format!("{prefix}staffed"), self.staffed)]
    }
}

/// One team, in all replicas together.
pub struct WatchedTeam {
    pub prefix: String,
    pub present: TeamUse,
    pub time: TeamTime,
    since: f64,
}

impl WatchedTeam {
    pub fn all_of(station: &StationRules) -> Vec<Self> {
        let (present, time) = Default::default();
        let prefixes = station.teams.iter().map(|team| team.prefix.clone());
        prefixes.map(|prefix| WatchedTeam { prefix, present, time, since: 0.0 }).collect()
    }

    /// Notes that its use in one replica goes from `old` to `new`.
    pub fn change(&mut self, (old, new): (TeamUse, TeamUse), now: f64) {
        self.pass_to(now);
        self.present.busy = self.present.busy + new.busy - old.busy;
        self.present.staffed = self.present.staffed + new.staffed - old.staffed;
    }

    /// Hands over the time up to now, and starts afresh.
    pub fn take(&mut self, now: f64) -> TeamTime {
        self.pass_to(now);
        std::mem::take(&mut self.time)
    }

    /// Forgets everything, for a run that begins again at time 0.
    pub fn clear(&mut self) {
        (self.present, self.time, self.since) = Default::default();
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        self.pass_to(now);
        self.since = 0.0;
    }

    fn pass_to(&mut self, now: f64) {
        self.time.add(self.present, now - std::mem::replace(&mut self.since, now));
    }
}
