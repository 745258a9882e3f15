//! The tasks that wait for room at a station.

use std::collections::VecDeque;

use crate::engine::slab::Slot;

pub struct Blocked {
    /// The tasks that wait for each station, in the order in which they were blocked.
    pub lines: Vec<VecDeque<Slot>>,
    /// The stations whose lines are not empty.
    pub stations: Vec<usize>,
}

impl Blocked {
    pub fn new(stations: usize) -> Self {
        Blocked { lines: vec![VecDeque::new(); stations], stations: Vec::new() }
    }

    pub fn add(&mut self, station: usize, task: Slot) {
        if self.lines[station].is_empty() {
            self.stations.push(station);
        }
        self.lines[station].push_back(task);
    }

    pub fn remove(&mut self, station: usize, task: Slot) {
        let line = &mut self.lines[station];
        line.remove(line.iter().position(|&each| each == task).expect("the task is blocked"));
        if line.is_empty() {
            self.stations.retain(|&each| each != station);
        }
    }
}
