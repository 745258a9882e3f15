//! The sink for single requests, which keeps a row for each request of a log at one station.

use super::staffing::{Pool, Staffing};
use super::teams::WatchedTeam;
use super::{Output, PoolId, Sink, Stay, TeamUse};
use crate::engine::system::StationRules;
use crate::engine::visit::{Outcome, Request};
use crate::tallies::Occupancy;

/// What each request met, by its row, and what the station did from the first arrival on.
#[derive(Default)]
pub struct Records {
    /// The times of the arrivals. They are kept only for a closed loop, and for tries.
    pub arrivals: Vec<f64>,
    /// The wait and the response are infinite for a request that was turned away.
    pub waits: Vec<f64>,
    pub responses: Vec<f64>,
    /// The time of one server that each used. It is kept only where it can differ from the work.
    pub busy: Vec<f64>,
    pub gave_up: Vec<bool>,
    /// Whether a client removed each before it was over.
    pub cancelled: Vec<bool>,
    /// The tokens of output that each was given, the time until the first, and the mean time
    /// between them. They are kept only for a language model.
    pub outputs: Vec<(u32, Option<f64>, Option<f64>)>,
    /// The number present that each found.
    pub seen: Vec<u32>,
    /// The number of the replica that each was sent to. It is kept only for a fleet.
    pub replicas: Vec<u32>,
    /// Each time at which a replica started or ended, with the number that were then running.
    pub running: Vec<(f64, usize)>,
    /// The time spent with 0, 1, 2… present, and with so many waiting.
    pub time_with_present: Vec<f64>,
    pub time_with_waiting: Vec<f64>,
    /// The time of the servers that were on shift or finishing after it, if their number changes.
    pub staffed: Option<f64>,
    /// The busy and the staffed time of each team.
    pub teams: Vec<(f64, f64)>,
    /// The last team that served each, if any did. It is kept only for a station with teams.
    pub served_by: Vec<Option<u32>>,
    /// How often batches were started short, since nobody was left to complete them.
    pub standstills: usize,
    /// The number of requests that were admitted and never left.
    pub never_left: usize,
}

pub struct Requests {
    records: Records,
    present: Occupancy,
    waiting: Occupancy,
    /// The servers are followed only if their number changes.
    staffing: Option<Staffing>,
    staffed: f64,
    teams: Vec<WatchedTeam>,
    has_begun: bool,
    last_departure: f64,
}

impl Requests {
    pub fn new(rules: &StationRules, rows: usize, keeps_arrivals: bool) -> Self {
        let column_if = |is_kept: bool| if is_kept { vec![0.0; rows] } else { Vec::new() };
        let records = Records {
            arrivals: column_if(keeps_arrivals),
            waits: vec![0.0; rows],
            responses: vec![0.0; rows],
            busy: column_if(!rules.speed.is_empty() || !rules.has_identical_servers()),
            outputs: vec![(0, None, None); if rules.language.is_some() { rows } else { 0 }],
            gave_up: vec![false; rows],
            cancelled: vec![false; rows],
            seen: vec![0; rows],
            replicas: vec![0; if rules.fleet.is_some() { rows } else { 0 }],
            served_by: vec![None; if rules.teams.is_empty() { 0 } else { rows }],
            ..Records::default()
        };
        Requests {
            records,
            present: Occupancy::default(),
            waiting: Occupancy::default(),
            staffing: rules.has_changing_servers().then(|| Staffing::new(rules)),
            staffed: 0.0,
            teams: WatchedTeam::all_of(rules),
            has_begun: false,
            last_departure: 0.0,
        }
    }

    /// The sink for one of several services. It is followed from time 0, whenever its first visit
    /// comes, and always keeps the column `busy`, which includes the time of a held server.
    pub fn of_service(rules: &StationRules, rows: usize) -> Self {
        let mut sink = Requests::new(rules, rows, false);
        sink.records.busy = vec![0.0; rows];
        sink.begin(0.0);
        sink
    }

    /// The sink for the tries of so many requests. It always keeps `arrivals` and `busy`.
    pub fn of_tries(rules: &StationRules, requests: usize) -> Self {
        let mut sink = Requests::new(rules, requests, true);
        sink.records.busy = vec![0.0; requests];
        sink
    }

    /// Makes room for retries, so that each column that is kept has at least so many rows.
    #[inline]
    pub fn grow_to(&mut self, rows: usize) {
        fn grow<T: Clone + Default>(column: &mut Vec<T>, rows: usize) {
            if !column.is_empty() {
                column.resize(rows, T::default());
            }
        }
        if rows > self.records.waits.len() {
            grow(&mut self.records.outputs, rows);
            grow(&mut self.records.served_by, rows);
            let Records {
                arrivals,
                waits,
                responses,
                busy,
                gave_up,
                cancelled,
                seen,
                replicas,
                ..
            } = &mut self.records;
            [arrivals, waits, responses, busy].into_iter().for_each(|column| grow(column, rows));
            [gave_up, cancelled].into_iter().for_each(|column| grow(column, rows));
            [seen, replicas].into_iter().for_each(|column| grow(column, rows));
        }
    }

    fn begin(&mut self, now: f64) {
        self.pass_all_pools_to(now);
        (self.has_begun, self.staffed) = (true, 0.0);
        self.teams.iter_mut().for_each(|team| _ = team.take(now));
        self.present.resume(0, now);
        self.waiting.resume(0, now);
    }

    /// Brings a pool up to the present, and gives it, if the servers are followed.
    #[inline(always)]
    fn present_pool(&mut self, pool: PoolId, now: f64) -> Option<&mut Pool> {
        let (staffing, replica) = (self.staffing.as_mut()?, pool.replica as usize);
        self.staffed += staffing.pass_to(replica, now).staffed;
        Some(&mut staffing.pools[replica])
    }

    fn pass_all_pools_to(&mut self, now: f64) {
        self.staffed += self.staffing.as_mut().map_or(0.0, |staffing| staffing.pass_all_to(now));
    }

    fn count_replicas(&mut self, change: isize, now: f64) {
        let before = self.records.running.last().map_or(0, |&(_, count)| count);
        self.records.running.push((now, before.wrapping_add_signed(change)));
    }

    /// The records of a run that ended at the time `now`.
    pub fn close(mut self, now: f64) -> Records {
        self.pass_all_pools_to(now);
        let times = |occupancy: &mut Occupancy| {
            let tally = occupancy.close();
            [vec![0.0; tally.first], tally.time].concat()
        };
        if self.present.level() == 0 {
            self.waiting.pause(self.last_departure);
        }
        let teams = self.teams.iter_mut().map(|team| team.take(now));
        Records {
            teams: teams.map(|time| (time.busy, time.staffed)).collect(),
            never_left: self.present.level(),
            time_with_present: times(&mut self.present),
            time_with_waiting: times(&mut self.waiting),
            staffed: self.staffing.map(|_| self.staffed),
            ..self.records
        }
    }
}

impl Sink for Requests {
    #[inline(always)]
    fn arrive(&mut self, _: usize, request: Request, now: f64, is_admitted: bool) {
        if !self.has_begun {
            self.begin(now);
        }
        let (records, row) = (&mut self.records, request.row as usize);
        records.seen[row] = self.present.level() as u32;
        if let Some(arrival) = records.arrivals.get_mut(row) {
            *arrival = now;
        }
        if !is_admitted {
            (records.waits[row], records.responses[row]) = (f64::INFINITY, f64::INFINITY);
        }
        self.present.arrive(now, is_admitted);
    }

    #[inline(always)]
    fn begin_wait(&mut self, _: usize, now: f64) {
        self.waiting.arrive(now, true);
    }

    #[inline(always)]
    fn end_wait(&mut self, _: usize, now: f64) {
        self.waiting.depart(now);
    }

    #[inline(always)]
    fn leave(&mut self, _: usize, stay: &Stay, now: f64) {
        self.present.depart(now);
        self.last_departure = now;
        let (records, row) = (&mut self.records, stay.request.row as usize);
        records.responses[row] = now - stay.arrived;
        records.waits[row] = stay.wait.unwrap_or(now - stay.arrived);
        if let Some(busy) = records.busy.get_mut(row) {
            *busy = stay.busy;
        }
        match stay.outcome {
            Outcome::GaveUp => records.gave_up[row] = true,
            Outcome::TimedOut => records.cancelled[row] = true,
            _ => {}
        }
    }

    fn note_output(&mut self, _: usize, output: &Output, _: f64) {
        let Output { request, tokens, first_token, per_token, .. } = *output;
        self.records.outputs[request.row as usize] = (tokens, Some(first_token), per_token);
    }

    fn change_servers(&mut self, pool: PoolId, servers: usize, now: f64) {
        if let Some(pool) = self.present_pool(pool, now) {
            pool.on_shift = servers;
        }
    }

    #[inline(always)]
    fn take_server(&mut self, pool: PoolId, _: usize, now: f64) {
        if let Some(pool) = self.present_pool(pool, now) {
            pool.taken += 1;
        }
    }

    #[inline(always)]
    fn free_server(&mut self, pool: PoolId, _: usize, now: f64) {
        if let Some(pool) = self.present_pool(pool, now) {
            pool.taken -= 1;
        }
    }

    fn change_team(&mut self, _: PoolId, team: usize, change: (TeamUse, TeamUse), now: f64) {
        self.teams[team].change(change, now);
    }

    fn note_team(&mut self, _: PoolId, (request, _): (Request, u32), team: usize) {
        if let Some(served_by) = self.records.served_by.get_mut(request.row as usize) {
            *served_by = Some(team as u32);
        }
    }

    #[inline(always)]
    fn assign(&mut self, request: Request, replica: u32) {
        self.records.replicas[request.row as usize] = replica;
    }

    fn start_replica(&mut self, _: usize, now: f64) {
        self.count_replicas(1, now);
    }

    fn end_replica(&mut self, _: usize, now: f64) {
        self.count_replicas(-1, now);
    }
}
