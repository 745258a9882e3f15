//! The tries that a client makes of a recorded call. Each brings the whole tree below it again.

use super::progress::{Progress, Stage};
use super::{Event, Services, TreeRouter};
use crate::engine::client::Client;
use crate::engine::observer::Sink;
use crate::engine::visit::Outcome;

impl<'a> TreeRouter<'a> {
    /// The client that sends a visit, if one does.
    #[inline]
    pub(super) fn client_of(&mut self, visit: usize) -> Option<&mut Client<'a>> {
        let index = self.trees.clients?[self.row(visit)];
        self.clients.get_mut(usize::try_from(index).ok()?)
    }

    /// Adds a visit that repeats a row.
    pub(super) fn repeat(&mut self, row: usize, network: &mut Services<impl Sink>) -> usize {
        let (at_service, first_turn) = (network.workload.repeat(row), self.has_replied.len());
        self.has_replied.resize(first_turn + self.calls.of(row).len(), false);
        let (row, first_turn) = (row as u32, first_turn as u32);
        self.progress.push(Progress { row, at_service, first_turn, ..Progress::default() });
        self.journeys.repeated_rows.push(row);
        self.journeys.grow_to(self.progress.len());
        self.progress.len() - 1
    }

    /// Sends a try whose time has come. The client's timeout replaces one that the log shows.
    pub(super) fn send_try(&mut self, visit: usize, now: f64) {
        let is_first = self.progress[visit].tries == 1;
        let client = self.client_of(visit).expect("only a client makes tries");
        if is_first {
            client.count_request();
        }
        let timeout = client.rules.timeout;
        if timeout < f64::INFINITY {
            self.schedule(now + timeout, Event::Timeout, visit);
        } else {
            self.keep_logged_timeout(visit, now);
        }
        self.schedule(now + self.trees.ways_there[self.row(visit)], Event::ReachLine, visit);
    }

    /// Sets off the next try after one that has failed. Gives false if there is to be none.
    pub(super) fn retry(&mut self, failed: usize, network: &mut Services<impl Sink>) -> bool {
        let Progress { row, sender, tries, .. } = self.progress[failed];
        let Some(pause) = self.client_of(failed).and_then(|client| client.pause_after(tries))
        else {
            return false;
        };
        let visit = self.repeat(row as usize, network);
        self.set_off(visit, sender, network.now + pause);
        self.progress[visit].tries = tries + 1;
        if self.caller_of(visit).is_some() {
            self.progress[visit].set_off_by = Some(failed as u32);
        }
        true
    }

    /// Ends the client's wait for a reply, unless that has come.
    pub(super) fn time_out(&mut self, visit: usize, network: &mut Services<impl Sink>) {
        if self.journeys.replied[visit] < f64::INFINITY {
            return;
        }
        self.journeys.timed_out[visit] = true;
        self.reply(visit, Outcome::TimedOut, network);
        if self.client_of(visit).is_some_and(|client| client.rules.cancel) {
            self.cancel(visit, network);
        }
    }

    /// Removes a visit, and the calls below it that are still awaited or have not been sent.
    fn cancel(&mut self, first: usize, network: &mut Services<impl Sink>) {
        let (now, mut pending, mut at_services) = (network.now, vec![first], Vec::new());
        while let Some(visit) = pending.pop() {
            let Progress { stage, at, awaiting, awaits_since, last_call, .. } =
                self.progress[visit];
            if self.journeys.sent[visit] > now {
                self.journeys.sent[visit] = f64::INFINITY; // Now it never will be.
            } else {
                self.journeys.replied[visit] = now;
            }
            if stage == Stage::Over {
                continue;
            }
            self.under_way -= 1;
            self.progress[visit].stage = Stage::Cancelled;
            self.journeys.outcomes[visit] = Outcome::Cancelled;
            if stage == Stage::AtService {
                at_services.push(at);
            }
            if awaiting > 0 {
                self.journeys.held[visit] += (now - awaits_since).max(0.0);
            }
            let before = |&call: &u32| self.progress[call as usize].call_before;
            let calls = std::iter::successors(last_call, before).map(|call| call as usize);
            pending.extend(calls.filter(|&call| {
                let is_awaited = self.trees.turns[self.row(call)] >= 0;
                self.journeys.replied[call] == f64::INFINITY
                    && (is_awaited || self.journeys.sent[call] > now)
            }));
        }
        network.cancel(&mut at_services, Outcome::TimedOut);
    }
}
