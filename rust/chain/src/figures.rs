//! The rates of events, and the mean numbers of customers, in the steady state.

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use crate::cut::{Cut, fill_rooms};
use crate::moves::{Event, Fate, Moves, Note, Tag};
use crate::state::{Group, NO_POOL, Stage, number};
use crate::system::{Order, System};

/// The figures of the visits in one role, or of the trips of one class.
#[derive(Clone, Default)]
pub struct Tally {
    /// The rate of the arrivals that find each number present. All fields up to `gave_up` are rates.
    pub finding: Vec<f64>,
    /// That rate by the number of their own class. It is wrong if that class can wait anonymously.
    pub finding_own: Vec<f64>,
    pub admitted: f64,
    pub delayed: f64,
    pub served: f64,
    pub completed: f64,
    pub lost: f64,
    pub gave_up: f64,
    /// The mean number that have not yet started. This field and those after it are means.
    pub waiting: f64,
    pub interrupted: f64,
    pub serving: f64,
    pub held: f64,
    /// The mean number of the servers of each pool that serve this role, or that it holds.
    pub busy: Vec<f64>,
}

impl Tally {
    pub fn present(&self) -> f64 {
        self.waiting + self.interrupted + self.serving + self.held
    }

    fn add(&mut self, event: Event, rate: f64) {
        match event {
            Event::Arrived { all, own } => {
                add_at(&mut self.finding, all, rate);
                add_at(&mut self.finding_own, own, rate);
            }
            Event::Admitted => self.admitted += rate,
            Event::Delayed => self.delayed += rate,
            Event::Served => self.served += rate,
            Event::Ended(Fate::Completed) => self.completed += rate,
            Event::Ended(Fate::Lost) => self.lost += rate,
            Event::Ended(Fate::GaveUp) => self.gave_up += rate,
            Event::Ended(Fate::Dropped) => {}
        }
    }
}

pub struct Figures {
    pub roles: Vec<Tally>,
    pub classes: Vec<Tally>,
    /// The distribution of the number in each unlimited room.
    pub(crate) rooms: Vec<Vec<f64>>,
    /// The rate at which the cut drops customers: by the room that is to blame, then by their own.
    pub(crate) dropped: Vec<Vec<f64>>,
}

impl Figures {
    pub(crate) fn of<'a>(
        system: &System,
        cut: &Cut,
        states: impl Iterator<Item = (&'a [Group], f64)>,
    ) -> Result<Self> {
        let rooms = system.rooms.len();
        let of_role = |role| {
            let busy = vec![0.0; system.station_of(role).pools.len()];
            Tally { busy, ..Tally::default() }
        };
        let mut figures = Figures {
            roles: (0..system.roles.len()).map(of_role).collect(),
            classes: vec![Tally::default(); system.classes.len()],
            rooms: vec![Vec::new(); rooms],
            dropped: vec![vec![0.0; rooms]; rooms],
        };
        let (mut moves, mut filled) = (Moves::new(system, cut), Vec::new());
        for (number, (state, chance)) in states.enumerate() {
            if number % 256 == 0 {
                interrupt::check()?;
            }
            moves.out_of(state, Tag::Absent, |found| {
                found.notes.iter().for_each(|&note| figures.add_note(note, chance * found.rate));
            })?;
            let places = state.chunk_by(|a, b| a.place == b.place);
            for groups in places.filter(|groups| groups[0].is_customer()) {
                figures.add_customers(system, groups, chance);
                figures.add_servers(system, groups, chance);
            }
            fill_rooms(system, state, &mut filled);
            figures.rooms.iter_mut().zip(&filled).for_each(|(room, &n)| add_at(room, n, chance));
        }
        Ok(figures)
    }

    fn add_note(&mut self, note: Note, rate: f64) {
        match note {
            Note::Visit(role, event) => self.roles[role].add(event, rate),
            Note::Trip(class, event) => self.classes[class].add(event, rate),
            Note::Cut { room, for_room } => self.dropped[for_room][room] += rate,
        }
    }

    fn add_customers(&mut self, system: &System, groups: &[Group], chance: f64) {
        for group in groups {
            for (role, share) in group.roles(system) {
                let tally = &mut self.roles[role];
                let mean = match group.stage {
                    Stage::Waiting => &mut tally.waiting,
                    Stage::Interrupted => &mut tally.interrupted,
                    Stage::Serving => &mut tally.serving,
                    _ => &mut tally.held,
                };
                *mean += chance * share * group.count as f64;
            }
        }
    }

    /// Customers who share a server, in a batch or under processor sharing, have equal parts of it.
    fn add_servers(&mut self, system: &System, groups: &[Group], chance: f64) {
        let station = &system.stations[groups[0].place()];
        let in_service = number(groups, |group| group.stage == Stage::Serving);
        for batch in groups.chunk_by(|_, next| next.follows).filter(|b| b[0].pool != NO_POOL) {
            let part = if station.order == Order::Sharing {
                in_service.min(station.servers()) as f64 / in_service as f64
            } else {
                batch[0].count as f64 / number(batch, |_| true) as f64
            };
            for group in batch {
                let busy = &mut self.roles[group.role()].busy[usize::from(group.pool)];
                *busy += chance * part * group.count as f64;
            }
        }
    }
}

pub(crate) fn add_at(table: &mut Vec<f64>, index: usize, value: f64) {
    if table.len() <= index {
        table.resize(index + 1, 0.0);
    }
    table[index] += value;
}
