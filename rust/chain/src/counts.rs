//! The distribution of the number of customers in some of the roles.

use std::collections::BTreeMap;

use crate::figures::add_at;
use crate::steady::Steady;
use crate::system::System;

/// Weights below this are dropped, which keeps subnormal numbers out.
const FAINTEST: f64 = 1e-290;

/// The chance of each number in these roles: of all who are present, or of those who need a server.
pub fn count(system: &System, steady: &Steady, roles: &[usize], only_in_line: bool) -> Vec<f64> {
    // An anonymous customer counts with some chance. The states are first gathered by how many such
    // customers they have at each of those chances.
    let mut chances: Vec<f64> = Vec::new();
    let mut tables: BTreeMap<Vec<usize>, Vec<f64>> = BTreeMap::new();
    for (state, weight) in steady.states() {
        let (mut sure, mut unsure) = (0, Vec::new());
        let customers = state.iter().filter(|group| group.is_customer());
        for group in customers.filter(|group| group.needs_server() || !only_in_line) {
            let counted = || group.roles(system).filter(|(role, _)| roles.contains(role));
            let chance: f64 = counted().map(|(_, chance)| chance).sum();
            if counted().count() == group.roles(system).count() {
                sure += group.count();
            } else if chance > 0.0 {
                let kind = chances.iter().position(|&known| known == chance).unwrap_or_else(|| {
                    chances.push(chance);
                    chances.len() - 1
                });
                unsure.resize(unsure.len().max(kind + 1), 0);
                unsure[kind] += group.count();
            }
        }
        add_at(tables.entry(unsure).or_default(), sure, weight);
    }
    // One customer at a time is decided, and its table joins that of the states with one fewer.
    while let Some((mut unsure, table)) = tables.pop_last() {
        let Some(kind) = unsure.len().checked_sub(1) else { return table };
        unsure[kind] -= 1;
        while unsure.last() == Some(&0) {
            unsure.pop();
        }
        let fewer = tables.entry(unsure).or_default();
        for (n, weight) in table.into_iter().enumerate().filter(|&(_, weight)| weight > FAINTEST) {
            add_at(fewer, n + 1, weight * chances[kind]);
            fewer[n] += weight * (1.0 - chances[kind]);
        }
    }
    unreachable!("the table without anonymous customers is the last")
}
