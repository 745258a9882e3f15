//! The vector code against the scalar path, and both against plain loops.

use sojourn_numerics::vector::use_scalar;

use crate::random::{Grid, Sampler, Seed, Variates};
use crate::recursions::{Servers, arrival_times};
use crate::tallies::{Bins, Histogram, Occupancy};

/// What `work` gives with the processor's widest instructions, once the scalar path agrees.
fn on_both_paths<T: PartialEq + Send>(work: impl Fn() -> T + Sync) -> T {
    let scalar = || {
        use_scalar();
        work()
    };
    let narrow = std::thread::scope(|scope| scope.spawn(scalar).join().unwrap());
    let wide = work();
    assert!(wide == narrow, "the scalar path differs");
    wide
}

fn exponentials(mean: f64, count: usize, seed: u64) -> Vec<f64> {
    let sampler = Sampler::Gamma { shape: 1.0, scale: mean };
    Variates::new(&sampler, Seed(seed), Grid(None)).take(count).to_vec()
}

/// The arrival times, the services and the next arrival, at load 0.95.
fn customers(servers: usize, count: usize) -> (Vec<f64>, Vec<f64>, f64) {
    let mut arrivals = Vec::new();
    let horizon = arrival_times(&exponentials(1.0, count, 1), &mut arrivals);
    (arrivals, exponentials(0.95 * servers as f64, count, 2), horizon)
}

/// Each customer takes the server that falls free first.
fn plain_starts(servers: usize, arrivals: &[f64], services: &[f64]) -> Vec<f64> {
    let mut free = vec![0.0_f64; servers];
    let start = |(arrival, service): (&f64, &f64)| {
        let first = free.iter_mut().min_by(|a, b| a.total_cmp(b)).unwrap();
        let start = first.max(*arrival);
        *first = start + service;
        start
    };
    arrivals.iter().zip(services).map(start).collect()
}

#[test]
fn variates_have_the_mean_and_variance_of_their_law() {
    let e = std::f64::consts::E;
    let quarter_pi = std::f64::consts::FRAC_PI_4;
    let cases = [
        (Sampler::Gamma { shape: 1.0, scale: 2.0 }, 2.0, 4.0),
        (Sampler::Gamma { shape: 3.0, scale: 1.0 }, 3.0, 3.0),
        (Sampler::Gamma { shape: 0.4, scale: 1.0 }, 0.4, 0.4),
        (Sampler::Gamma { shape: 12.5, scale: 1.0 }, 12.5, 12.5),
        (Sampler::LogNormal { mu: -0.125, sigma: 0.5 }, 1.0, e.powf(0.25) - 1.0),
        (Sampler::Weibull { shape: 2.0, scale: 1.0 }, quarter_pi.sqrt(), 1.0 - quarter_pi),
        (Sampler::Pareto { shape: 11.0, scale: 1.0 }, 1.1, 11.0 / 900.0),
        (Sampler::Uniform { low: 1.0, high: 4.0 }, 2.5, 0.75),
    ];
    const COUNT: usize = 400_000;
    for (sampler, mean, variance) in cases {
        let draws =
            on_both_paths(|| Variates::new(&sampler, Seed(7), Grid(None)).take(COUNT).to_vec());
        let moment = |k| draws.iter().map(|x| (x - mean).powi(k)).sum::<f64>() / COUNT as f64;
        let error = |k: i32| 4.0 * (moment(2 * k) / COUNT as f64).sqrt();
        assert!(moment(1).abs() < error(1), "the mean is not {mean}");
        assert!((moment(2) - variance).abs() < error(2), "the variance is not {variance}");
    }
}

#[test]
fn servers_in_lanes_give_the_waits_of_a_plain_loop() {
    // Every number of vectors at every width, and the heap.
    for servers in [2, 3, 5, 9, 14, 26, 50, 98, 130, 257, 300] {
        let (arrivals, services, horizon) = customers(servers, 3001);
        let waits = on_both_paths(|| {
            let (mut waits, tallies) = (Vec::new(), Default::default());
            let block = (&arrivals[..], horizon);
            Servers::idle(servers).serve(block, &services, &mut waits, &mut Vec::new(), tallies);
            waits
        });
        let starts = plain_starts(servers, &arrivals, &services);
        assert!(waits.iter().any(|&wait| wait > 0.0));
        assert!(starts.iter().zip(&arrivals).map(|(start, arrival)| start - arrival).eq(waits));
    }
}

#[test]
fn a_histogram_puts_each_value_in_the_bin_of_its_leading_bits() {
    let mut values = exponentials(1.0, 5003, 3);
    values.iter_mut().step_by(7).for_each(|x| *x = 0.0);
    let bins =
        Bins { bits: 4, floor: 0.5_f64.powi(30), doublings: 40, atoms: false, tolerance: 0.0 };
    let (first, counts, hits, sum) = on_both_paths(|| {
        let mut histogram = Histogram::new(bins);
        values.chunks(1000).for_each(|part| histogram.record(part));
        let tally = histogram.close();
        (tally.first, tally.counts, tally.hits, tally.sum)
    });
    let mut expected = vec![0.0; counts.len()];
    for x in values.iter().filter(|&&x| x > 0.0) {
        expected[(x.to_bits() >> 48) as usize - first as usize] += 1.0;
    }
    assert_eq!((counts, hits), (expected, vec![715.0]));
    assert!((sum - values.iter().sum::<f64>()).abs() < 1e-9);
}

#[test]
fn counting_by_layers_agrees_with_counting_event_by_event() {
    for servers in [1, 30] {
        let (arrivals, services, horizon) = customers(servers, 2000);
        let starts = plain_starts(servers, &arrivals, &services);
        let mut departures: Vec<f64> = starts.iter().zip(&services).map(|(a, b)| a + b).collect();
        departures.retain(|&time| time <= horizon);
        departures.sort_by(f64::total_cmp);
        let (time, seen) = on_both_paths(|| {
            let mut occupancy = Occupancy::within(1e-3);
            occupancy.sweep(&arrivals, &departures, horizon);
            let tally = occupancy.close();
            (tally.time, tally.seen)
        });

        let (mut plain, mut leaving) = (Occupancy::default(), departures.iter().peekable());
        for &arrival in arrivals.iter().chain([&horizon]) {
            while let Some(&departure) = leaving.next_if(|&&time| time <= arrival) {
                plain.depart(departure);
            }
            if arrival < horizon {
                plain.arrive(arrival, true);
            }
        }
        plain.restart_clock(horizon);
        let expected = plain.close();
        assert_eq!(seen, expected.seen);
        assert!(time != expected.time, "the layers, which round, were not used");
        assert!(time.iter().zip(&expected.time).all(|(a, b)| (a - b).abs() < 1e-4));
    }
}
