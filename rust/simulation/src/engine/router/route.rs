//! A random choice of the next step.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use sojourn_numerics::sampling::Choice;

use crate::engine::flow::Step;
use crate::random::Seed;

const DRAWN_AHEAD: usize = 65;

/// The results of a choice are drawn ahead, so that no event has to wait for one.
pub struct Route<'a> {
    choice: &'a Choice,
    /// The step that each result leads to.
    targets: Vec<Step>,
    generator: Xoshiro256PlusPlus,
    /// The first `unused` of these results are still to be taken, from the last to the first.
    drawn: [u32; DRAWN_AHEAD],
    unused: usize,
}

impl<'a> Route<'a> {
    pub fn new(choice: &'a Choice, targets: Vec<Step>, seed: Seed) -> Self {
        Route { choice, targets, generator: seed.scalar(), drawn: [0; DRAWN_AHEAD], unused: 0 }
    }

    #[inline(always)]
    pub fn next(&mut self) -> Step {
        if self.unused == 0 {
            self.draw_ahead();
        }
        self.unused -= 1;
        self.targets[self.drawn[self.unused] as usize]
    }

    #[inline(never)]
    fn draw_ahead(&mut self) {
        // A copy of the generator can stay in registers.
        let mut generator = self.generator.clone();
        self.drawn.fill_with(|| self.choice.draw(|| generator.random()) as u32);
        (self.generator, self.unused) = (generator, DRAWN_AHEAD);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_step_comes_as_often_as_its_chance_says() {
        let choice = Choice::new(&[0.25, 0.0, 0.75]);
        let mut route =
            Route::new(&choice, vec![Step::End, Step::Choose(1), Step::Choose(2)], Seed(1));
        let steps: Vec<Step> = (0..10_000).map(|_| route.next()).collect();
        let ends = steps.iter().filter(|&&step| step == Step::End).count();
        assert!((2350..2650).contains(&ends) && !steps.contains(&Step::Choose(1)));
    }
}
