//! Every way in which a piece of code with random choices can go.
//!
//! The code is written as if it drew lots. It is run once for each sequence of outcomes, and the
//! sequences are counted through like the digits of an odometer.

#[derive(Default)]
pub struct Choices {
    /// For each choice of this run, the option that is taken and the last that is possible.
    path: Vec<(usize, usize)>,
    made: usize,
    chance: f64,
}

impl Choices {
    /// Begins the first run.
    pub fn restart(&mut self) {
        self.path.clear();
        (self.made, self.chance) = (0, 1.0);
    }

    /// Begins the next run, if there is one.
    pub fn advance(&mut self) -> bool {
        while self.path.last().is_some_and(|&(taken, last)| taken == last) {
            self.path.pop();
        }
        (self.made, self.chance) = (0, 1.0);
        self.path.last_mut().map(|(taken, _)| *taken += 1).is_some()
    }

    /// The chance of the choices of this run so far.
    pub fn chance(&self) -> f64 {
        self.chance
    }

    /// One of so many `options`. Those without a chance are never taken.
    pub fn pick(&mut self, options: usize, chance: impl Fn(usize) -> f64) -> usize {
        if options == 1 {
            return 0;
        }
        if self.made == self.path.len() {
            let last = (0..options).rfind(|&option| chance(option) > 0.0);
            self.path.push((0, last.expect("some option has a chance")));
        }
        let taken = &mut self.path[self.made].0;
        while chance(*taken) <= 0.0 {
            *taken += 1;
        }
        self.made += 1;
        self.chance *= chance(*taken);
        *taken
    }

    pub fn pick_from(&mut self, chances: &[f64]) -> usize {
        self.pick(chances.len(), |option| chances[option])
    }

    pub fn pick_evenly(&mut self, options: usize) -> usize {
        self.pick(options, |_| 1.0 / options as f64)
    }

    pub fn happens(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.pick_from(&[chance, 1.0 - chance]) == 0
    }

    /// Gives true in one run and false in another. Each of the two keeps the whole chance.
    pub fn both_ways(&mut self) -> bool {
        self.pick(2, |_| 1.0) == 0
    }
}
