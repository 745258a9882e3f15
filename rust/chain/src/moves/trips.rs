//! The way of a customer: arriving, making calls, being blocked, and going on.

use super::clocks::Clock;
use super::instant::{Event, Fate, Instant, Note, Tag, Task, Traveller};
use crate::cut::fill_rooms;
use crate::question::Question;
use crate::state::{Group, NO_POOL, Stage, batch_length, number};
use crate::system::{Order, Source};

impl Instant<'_> {
    pub fn begin(&mut self, state: &[Group], tag: Tag) {
        self.state.set(state);
        self.notes.clear();
        self.agenda.clear();
        self.tag = tag;
    }

    pub fn open_sources(&mut self) {
        for (class, own) in self.system.classes.iter().enumerate() {
            match own.source {
                Source::Arrivals(_) => _ = self.state.add(self.outside(class)),
                Source::Users { number, .. } => (0..number).for_each(|_| self.think(class)),
            }
        }
    }

    pub fn ring(&mut self, clock: Clock) {
        let stations = self.system.stations.len();
        match clock {
            Clock::Arrivals { group, phase, customers } => {
                self.state[group].phase = phase as u16;
                let class = self.state[group].place() - stations;
                self.agenda.extend(std::iter::repeat_n(Task::BeginTrip { class }, customers));
            }
            Clock::NextPhase { group, phase } => {
                let own = self.state[group];
                let positions = if own.is_in_line(self.system) { own.count() } else { 1 };
                let index = self.state.single_out(group, self.choices.pick_evenly(positions));
                self.state[index].phase = phase as u16;
            }
            Clock::ThinkingEnds { group } => {
                self.state.single_out(group, 0);
                let class = self.state.remove(group).place() - stations;
                self.agenda.push(Task::BeginTrip { class });
            }
            Clock::ServiceEnds { group } => {
                self.state.single_out(group, 0);
                let end = group + batch_length(&self.state[group..]);
                if end > group + 1 {
                    self.agenda.push(Task::Unblock { station: self.state[group].place() });
                }
                for member in &mut self.state[group..end] {
                    (member.stage, member.phase) = (Stage::Done, 0);
                    let task = Task::GoOn { station: member.place() };
                    self.agenda.extend(std::iter::repeat_n(task, member.count()));
                }
            }
            Clock::PatienceEnds { group } => {
                self.state.single_out(group, 0);
                self.reveal(group);
                self.note(self.state[group].role(), Event::Ended(Fate::GaveUp));
                self.fail(group, Fate::GaveUp);
            }
            Clock::ServerReturns { station } => self.call_next(station, 0),
        }
    }

    pub fn carry_out(&mut self, task: Task) {
        match task {
            Task::BeginTrip { class } => self.begin_trip(class),
            Task::Arrive { who, is_first } => self.arrive(who, is_first),
            Task::GoOn { station } => self.go_on(station),
            Task::Unblock { station } => self.unblock(station),
            Task::Return { who, fate } => self.come_back(who, fate),
        }
    }

    /// Ends an instant that has no tasks left, and leaves the state in its one form.
    pub fn finish(&mut self) {
        self.start_batches();
        self.settle_newcomers();
        self.state.normalize(self.system);
    }

    fn outside(&self, class: usize) -> Group {
        Group::new(self.system.stations.len() + class, Stage::Outside)
    }

    fn think(&mut self, class: usize) {
        match &self.system.classes[class].source {
            Source::Arrivals(_) => {}
            Source::Users { think: None, .. } => self.put_off(Task::BeginTrip { class }),
            Source::Users { think: Some(think), .. } => {
                let phase = self.choices.pick_from(&think.start) as u16;
                self.state.add(Group { phase, ..self.outside(class) });
            }
        }
    }

    /// The event of an arrival of this class, which finds the customers that `is_seen` holds of.
    fn arrival(&self, class: usize, is_seen: impl Fn(&Group) -> bool) -> Event {
        let is_seen = |group: &Group| group.is_customer() && is_seen(group);
        let is_own =
            |group: &Group| is_seen(group) && self.system.roles[group.role()].class == class;
        Event::Arrived { all: number(&self.state, is_seen), own: number(&self.state, is_own) }
    }

    fn begin_trip(&mut self, class: usize) {
        let arrival = self.arrival(class, |group| self.system.roles[group.role()].caller.is_none());
        self.notes.push(Note::Trip(class, arrival));
        let role = self.follow(&self.system.classes[class].entry).expect("a trip has a first stop");
        self.agenda
            .push(Task::Arrive { who: Traveller { role, is_tagged: false }, is_first: true });
    }

    fn arrive(&mut self, mut who: Traveller, is_first: bool) {
        let system = self.system;
        who.role = self.balance(who.role);
        let (role, own, station) = (who.role, &system.roles[who.role], system.station_of(who.role));
        if self.is_cut(role) {
            return self.agenda.push(Task::Return { who, fate: Fate::Dropped });
        }
        let replicas = &system.sites[station.site].stations;
        self.note(role, self.arrival(own.class, |group| replicas.contains(&group.place())));
        let found = self.state.present(own.station);
        if found >= station.capacity || self.choices.happens(station.balking_at(found)) {
            self.note(role, Event::Ended(Fate::Lost));
            return self.agenda.push(Task::Return { who, fate: Fate::Lost });
        }
        self.note(role, Event::Admitted);
        if is_first {
            self.notes.push(Note::Trip(own.class, Event::Admitted));
        }
        let is_tagged = who.is_tagged
            || self.begins(Question::Wait(role))
            || self.begins(Question::Visit(role))
            || (is_first && self.begins(Question::Trip(own.class)));
        let waiting = Group::new(own.station, Stage::Waiting);
        self.join(Group { role: role as u16, is_tagged, is_new: true, ..waiting });
    }

    /// Whether the cut drops a newcomer in this role. The rooms that are fullest get the blame.
    fn is_cut(&mut self, role: usize) -> bool {
        let (system, cut) = (self.system, self.cut);
        let Some(room) = system.roles[role].room else { return false };
        fill_rooms(system, &self.state, &mut self.filled);
        if system.station_of(role).serves_all() || self.would_wait(role) {
            self.filled[room] += 1;
        }
        if !cut.is_passed(system, &self.filled) {
            return false;
        }
        let greatest = cut.shares(system, &self.filled).fold(0.0, f64::max);
        for (for_room, share) in cut.shares(system, &self.filled).enumerate() {
            if 2.0 * share >= greatest {
                self.notes.push(Note::Cut { room, for_room });
            }
        }
        true
    }

    fn go_on(&mut self, station: usize) {
        let index = self.state.find(station, |group| group.stage == Stage::Done);
        let index = self.state.single_out(index.expect("each task is for one who is done"), 0);
        let role = self.state[index].role();
        self.note(role, Event::Served);
        self.state[index].is_tagged |= self.begins(Question::Held(role));

        let (calls, rules) = (&self.system.roles[role].calls, &self.system.stations[station]);
        let keeps_server = rules.order != Order::Sharing && (rules.holds || calls.is_empty());
        let freed =
            (!keeps_server).then(|| std::mem::replace(&mut self.state[index].pool, NO_POOL));
        let first_call = if calls.is_empty() { None } else { self.follow(calls) };
        if let Some(role) = first_call {
            self.state[index].stage = Stage::Calling;
            let who = Traveller { role, is_tagged: self.state[index].is_tagged };
            self.agenda.push(Task::Arrive { who, is_first: false });
        } else {
            self.complete(index);
        }
        if let Some(pool) = freed {
            self.call_next(station, pool.into());
        }
    }

    /// Sends on a customer whose service and calls are done, unless its next station blocks it.
    fn complete(&mut self, index: usize) {
        let system = self.system;
        let (role, station) = (self.state[index].role(), self.state[index].place());
        let next = self.follow(&system.roles[role].onward);
        if let Some(next) = next
            && system.waits_for_room(role, next)
            && let target = system.roles[next].station
            && target != station
            && self.is_full(target)
        {
            let rank = number(&self.state, |group| self.is_blocked_by(group, target)) as u16;
            let customer = &mut self.state[index];
            (customer.stage, customer.phase, customer.rank) = (Stage::Blocked, next as u16, rank);
        } else {
            self.move_to(index, next);
        }
    }

    fn is_full(&self, station: usize) -> bool {
        self.state.present(station) >= self.system.stations[station].capacity
    }

    fn is_blocked_by(&self, group: &Group, station: usize) -> bool {
        group.stage == Stage::Blocked && self.system.roles[group.phase()].station == station
    }

    fn move_to(&mut self, index: usize, next: Option<usize>) {
        let customer = self.state[index];
        let who = Traveller { role: customer.role(), is_tagged: customer.is_tagged };
        self.note(who.role, Event::Ended(Fate::Completed));
        let onward = match next {
            Some(role) => Task::Arrive { who: Traveller { role, ..who }, is_first: false },
            None => Task::Return { who, fate: Fate::Completed },
        };
        let unblock = Task::Unblock { station: customer.place() };
        let (system, station) = (self.system, self.system.station_of(who.role));
        // Those who are blocked move first, unless this customer could be held itself: then it
        // chooses its way from its place, and has arrived when that is given up. A second call to
        // the same station has no claim to the place.
        let goes_first = next.is_some_and(|next| {
            let goes_elsewhere = system.roles[next].station != customer.place();
            system.waits_for_room(who.role, next)
                || (goes_elsewhere && system.can_be_held(who.role))
        });
        if goes_first {
            self.agenda.extend([unblock, onward]);
        } else if station.batching.is_some() && !system.can_be_held(who.role) {
            // The whole batch leaves before any of it arrives anywhere.
            self.put_off(onward);
            self.agenda.push(unblock);
        } else {
            self.agenda.extend([onward, unblock]);
        }
        self.leave(index);
    }

    /// Ends a visit that has failed, and with it the trip or the calls that it is part of.
    fn fail(&mut self, index: usize, fate: Fate) {
        let customer = self.state[index];
        let who = Traveller { role: customer.role(), is_tagged: customer.is_tagged };
        self.agenda
            .extend([Task::Return { who, fate }, Task::Unblock { station: customer.place() }]);
        self.leave(index);
    }

    /// Takes a single customer out of its station, and passes its server on.
    fn leave(&mut self, index: usize) {
        let customer = self.state.remove(index);
        for time in [Question::Wait, Question::Held, Question::Visit] {
            self.ends(customer.is_tagged, time(customer.role()));
        }
        if customer.pool == NO_POOL || customer.follows {
            return;
        }
        if self.state.get(index).is_some_and(|next| next.follows) {
            self.state.single_out(index, 0);
            self.state[index].follows = false;
        } else {
            self.call_next(customer.place(), customer.pool.into());
        }
    }

    fn unblock(&mut self, station: usize) {
        let own = &self.system.stations[station];
        if !own.blocks || self.is_full(station) {
            return;
        }
        // A batch leaves as one, before any of its places is taken.
        if own.batching.is_some() && self.state.find(station, |g| g.stage == Stage::Done).is_some()
        {
            return;
        }
        let mut first = None;
        for index in 0..self.state.len() {
            if self.is_blocked_by(&self.state[index], station) {
                match self.state[index].rank {
                    0 => first = Some(index),
                    _ => self.state[index].rank -= 1,
                }
            }
        }
        if let Some(index) = first {
            // If this one balks, the place is still free for the next.
            self.agenda.push(Task::Unblock { station });
            self.move_to(index, Some(self.state[index].phase()));
        }
    }

    /// Ends the trip of a customer, or tells its caller that the calls are over.
    fn come_back(&mut self, who: Traveller, fate: Fate) {
        let own = &self.system.roles[who.role];
        let Some(caller) = own.caller else {
            self.notes.push(Note::Trip(own.class, Event::Ended(fate)));
            self.ends(who.is_tagged, Question::Trip(own.class));
            return self.think(own.class);
        };
        let is_caller = |group: &Group| {
            (group.stage, group.role(), group.is_tagged) == (Stage::Calling, caller, who.is_tagged)
        };
        // The caller is missing only where it no longer matters to a tagged customer.
        if let Some(index) = self.state.find(self.system.roles[caller].station, is_caller) {
            self.state.single_out(index, 0);
            if fate == Fate::Completed { self.complete(index) } else { self.fail(index, fate) }
        }
    }
}
