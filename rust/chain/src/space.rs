//! The states that have been found, numbered in the order in which they were found.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use crate::state::Group;

const VACANT: u32 = u32::MAX;

pub struct Space {
    /// The groups of all states, one state after another.
    groups: Vec<Group>,
    starts: Vec<usize>,
    /// A hash table of the states' numbers, with linear probing. It is at most half full.
    slots: Vec<u32>,
}

impl Space {
    pub fn new() -> Self {
        Space { groups: Vec::new(), starts: vec![0], slots: vec![VACANT; 64] }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn get(&self, number: usize) -> &[Group] {
        &self.groups[self.starts[number]..self.starts[number + 1]]
    }

    /// The number of a state. A new state gets the next one.
    pub fn number_of(&mut self, state: &[Group]) -> usize {
        let slot = self.slot_of(state);
        if self.slots[slot] != VACANT {
            return self.slots[slot] as usize;
        }
        self.slots[slot] = self.len() as u32;
        self.groups.extend_from_slice(state);
        self.starts.push(self.groups.len());
        if 2 * self.len() > self.slots.len() {
            self.slots = vec![VACANT; 4 * self.slots.len()];
            for number in 0..self.len() {
                let slot = self.slot_of(self.get(number));
                self.slots[slot] = number as u32;
            }
        }
        self.len() - 1
    }

    /// Calls `expand` on each state and its number, including the states that `expand` adds.
    pub fn explore(
        &mut self,
        most_states: usize,
        mut expand: impl FnMut(&mut Space, usize, &[Group]) -> Result<()>,
    ) -> Result<()> {
        let (mut state, mut number) = (Vec::new(), 0);
        while number < self.len() {
            if self.len() > most_states {
                return Err(Error::TooLarge(format!("it needs more than {most_states} states")));
            }
            if number % 256 == 0 {
                interrupt::check()?;
            }
            state.clear();
            state.extend_from_slice(self.get(number));
            expand(self, number, &state)?;
            number += 1;
        }
        Ok(())
    }

    fn slot_of(&self, state: &[Group]) -> usize {
        let mask = self.slots.len() - 1;
        let mut slot = hash(state) as usize & mask;
        while self.slots[slot] != VACANT && self.get(self.slots[slot] as usize) != state {
            slot = (slot + 1) & mask;
        }
        slot
    }
}

fn hash(state: &[Group]) -> u64 {
    let mix = |hash: u64, word: u64| {
        let product = (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        product ^ product >> 32
    };
    state.iter().fold(0, |hash, g| {
        let who = [g.role, g.phase, g.rank, g.place];
        let how = [g.stage as u8, g.among, g.pool, 2 * u8::from(g.follows) + u8::from(g.is_tagged)];
        let who = who.iter().fold(0, |word, &part| word << 16 | u64::from(part));
        mix(mix(hash, who), u64::from(u32::from_le_bytes(how)) << 32 | u64::from(g.count))
    })
}
