//! The counts of a product-form network with several classes of users, and open classes beside them.
//!
//! Let a station have the work rate φ(n), the work a of the open classes in unit time, and the
//! demand D_c of one trip of closed class c. With k users there, the number o of open customers has
//! the weights C(k + o, o) aᵒ / φ(1)…φ(k + o), whose sum is u(k). The users' counts m then have the
//! weight u(k) k! Π D_c^m_c / m_c!, where k = Σ m_c.
//!
//! Let S take a table G of populations to Σ D_c G(n − e_c). To convolve G with a station is to form
//! Σ u(k) Sᵏ G. Past the servers u is geometric, so that takes one pass over the table for each
//! server. Stations without a line, and those who think, make one Poisson factor together. All
//! terms are positive, and `Wide` numbers keep them in range.
//!
//! Source: Reiser and Kobayashi, "Queuing networks with multiple closed chains".

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use super::populations::{Populations, Table};
use super::wide::{Wide, shares};
use super::{Count, Node, significant};

/// The tail of the number of open customers is cut off at this share of its peak.
const RAREST: f64 = 1e-40;

pub struct Station {
    /// The servers. Its demand is the work of the open classes in unit time.
    pub node: Node,
    /// The work that one trip of each closed class brings.
    pub demands: Vec<f64>,
}

impl Station {
    fn has_no_line(&self) -> bool {
        self.node.servers == f64::INFINITY && self.node.speed.is_empty()
    }

    /// The distribution of the number of open customers, with so many users there.
    fn open_customers(&self, users: usize) -> Vec<f64> {
        let (mut terms, mut total) = (vec![Wide::ONE], Wide::ONE);
        loop {
            let (open, last) = (terms.len(), terms[terms.len() - 1]);
            let present = (users + open) as f64;
            let ratio = present / open as f64 * self.node.demand / self.node.work_rate(present);
            let only_falls = ratio < 1.0 && users + open > self.node.speed.len();
            if ratio == 0.0 || (only_falls && last.over(total) < RAREST) {
                return shares(&terms);
            }
            terms.push(last * ratio);
            total = total + last * ratio;
        }
    }

    /// u(k + 1) / u(k), up to the k from which it no longer changes or matters.
    fn ratios(&self, users: &[usize]) -> Result<Vec<f64>> {
        let visitors = users.iter().zip(&self.demands).filter(|(_, demand)| **demand > 0.0);
        let count = self.node.servers.min(visitors.map(|(n, _)| *n as f64).sum::<f64>().max(1.0));
        let ratio = |users: usize| {
            interrupt::check()?;
            if self.has_no_line() {
                return Ok(1.0 / (users + 1) as f64);
            }
            let open = self.open_customers(users).into_iter().zip(users + 1..);
            let slowness = open.map(|(p, n)| p * n as f64 / self.node.work_rate(n as f64));
            Ok(slowness.sum::<f64>() / (users + 1) as f64)
        };
        (0..count as usize).map(ratio).collect()
    }

    /// The distribution of all who are present, from that of the users among them.
    fn with_open_customers(&self, users: &[f64]) -> Result<Vec<f64>> {
        let mut all = Vec::new();
        for k in significant(users) {
            interrupt::check()?;
            let open = self.open_customers(k);
            all.resize(all.len().max(k + open.len()), 0.0);
            all[k..].iter_mut().zip(open).for_each(|(sum, chance)| *sum += users[k] * chance);
        }
        Ok(all)
    }
}

/// A count of all classes together, and the counts of single closed classes.
pub struct Counts {
    /// The number present at a random time.
    pub present: Count,
    /// For each class: the number that its arrivals find; the number of its own that are present;
    /// and the number of its own that its arrivals find.
    pub classes: Vec<[Count; 3]>,
}

pub struct Mixed {
    populations: Populations,
    stations: Vec<Station>,
    ratios: Vec<Vec<f64>>,
    think_times: Vec<f64>,
    on_trips: Table,
    /// The trips of each closed class in unit time.
    pub throughputs: Vec<f64>,
}

impl Mixed {
    /// The open classes alone must not overload any station.
    pub fn new(stations: Vec<Station>, think_times: Vec<f64>, users: &[usize]) -> Result<Self> {
        let ratios = stations.iter().map(|station| station.ratios(users)).collect::<Result<_>>()?;
        let (populations, on_trips, throughputs) = (Populations::new(users), vec![], vec![]);
        let mut network =
            Mixed { populations, stations, ratios, think_times, on_trips, throughputs };
        let delays = network.delays(&vec![0.0; users.len()], None);
        network.on_trips = network.with_queues(&network.queues(), delays)?;
        let thinking = network.poisson(&network.think_times);
        let constant = |absent| -> Wide {
            let divisions = network.populations.divisions(&network.on_trips, &thinking, absent);
            divisions.map(|(_, weight)| weight).sum()
        };
        let whole = constant(None);
        network.throughputs = (0..users.len()).map(|c| constant(Some(c)).over(whole)).collect();
        Ok(network)
    }

    /// The numbers of users who are on trips.
    pub fn on_trips(&self) -> Result<Counts> {
        self.counts(&self.on_trips, &self.poisson(&self.think_times), None)
    }

    pub fn at_stations(&self) -> Result<Vec<Counts>> {
        let (queues, mut found) = (self.queues(), Vec::new());
        self.halve(&queues, self.delays(&self.think_times, None), &mut found)?;
        for number in (0..self.stations.len()).filter(|&n| self.stations[n].has_no_line()) {
            let others = self.with_queues(&queues, self.delays(&self.think_times, Some(number)))?;
            found.insert(number, self.at_station(number, &others)?);
        }
        Ok(found)
    }

    fn queues(&self) -> Vec<usize> {
        (0..self.stations.len()).filter(|&n| !self.stations[n].has_no_line()).collect()
    }

    /// The factor Π t_c^m_c / m_c!, of users who spend these times without waiting.
    fn poisson(&self, times: &[f64]) -> Table {
        self.populations.factor(times, |k| 1.0 / (k + 1) as f64)
    }

    /// The factor of these times and of the stations without a line, of which one may be left out.
    fn delays(&self, times: &[f64], left_out: Option<usize>) -> Table {
        let mut times = times.to_vec();
        for (number, station) in self.stations.iter().enumerate() {
            if station.has_no_line() && Some(number) != left_out {
                times.iter_mut().zip(&station.demands).for_each(|(time, demand)| *time += demand);
            }
        }
        self.poisson(&times)
    }

    fn with_queues(&self, queues: &[usize], table: Table) -> Result<Table> {
        queues.iter().try_fold(table, |table, &n| {
            self.populations.convolved(&self.stations[n].demands, &self.ratios[n], &table)
        })
    }

    /// Appends each queue's counts to `found`. Each needs the convolution of all the others, and
    /// recursing on halves shares most of that work.
    fn halve(&self, queues: &[usize], outside: Table, found: &mut Vec<Counts>) -> Result<()> {
        match queues {
            [] => {}
            [only] => found.push(self.at_station(*only, &outside)?),
            _ => {
                let (left, right) = queues.split_at(queues.len() / 2);
                self.halve(left, self.with_queues(right, outside.clone())?, found)?;
                self.halve(right, self.with_queues(left, outside)?, found)?;
            }
        }
        Ok(())
    }

    fn at_station(&self, number: usize, others: &Table) -> Result<Counts> {
        let (station, ratios) = (&self.stations[number], &self.ratios[number]);
        let own = self.populations.factor(&station.demands, |k| ratios[k.min(ratios.len() - 1)]);
        self.counts(&own, others, Some(station))
    }

    /// The counts of one factor. An arrival sees the network without itself.
    fn counts(&self, own: &Table, others: &Table, station: Option<&Station>) -> Result<Counts> {
        let (populations, users) = (&self.populations, self.populations.users());
        let marginal = |absent: Option<usize>, most: usize, count_at: &dyn Fn(usize) -> usize| {
            let mut weights = vec![Wide::ZERO; most + 1];
            for (entry, weight) in populations.divisions(own, others, absent) {
                weights[count_at(entry)] = weights[count_at(entry)] + weight;
            }
            shares(&weights)
        };
        let of_all = |absent| {
            let closed = marginal(absent, users.iter().sum(), &|entry| populations.size_at(entry));
            match station {
                Some(station) => station.with_open_customers(&closed).map(trimmed),
                None => Ok(trimmed(closed)),
            }
        };
        let of_class = |class: usize| {
            let count_at = |entry| populations.count_at(entry, class);
            let alone = |absent| trimmed(marginal(absent, users[class], &count_at));
            Ok([of_all(Some(class))?, alone(None), alone(Some(class))])
        };
        let classes = (0..users.len()).map(of_class).collect::<Result<_>>()?;
        Ok(Counts { present: of_all(None)?, classes })
    }
}

fn trimmed(chances: Vec<f64>) -> Count {
    let kept = significant(&chances);
    (kept.start, chances[kept].to_vec())
}

#[cfg(test)]
mod tests {
    use super::super::Closed;
    use super::*;

    #[test]
    fn two_classes_that_are_alike_have_the_throughput_of_one() {
        let node = |servers, demand| Node { servers, speed: Vec::new(), demand };
        let given = [(3.0, 0.9), (1.0, 0.29), (f64::INFINITY, 2.0)];
        let one = Closed::new(&given.map(|(servers, demand)| node(servers, demand)), 100.0, 500);
        let stations = given.map(|(servers, demand)| Station {
            node: node(servers, 0.0),
            demands: vec![demand; 2],
        });
        let two = Mixed::new(stations.into(), vec![100.0; 2], &[200, 300]).unwrap().throughputs;
        assert!(((two[0] + two[1]) / one.unwrap().throughput - 1.0).abs() < 1e-12);
        assert!((two[0] / two[1] - 2.0 / 3.0).abs() < 1e-12);
    }
}
