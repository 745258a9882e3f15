//! Tables with an entry for each population: a count for each class, from none to all its users.

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use super::wide::Wide;

pub type Table = Vec<Wide>;

/// The numbering of the entries. The index of m + n is the sum of the indices of m and of n.
pub struct Populations {
    users: Vec<usize>,
    /// The distance between two entries that differ by one user of each class.
    strides: Vec<usize>,
    /// For each entry, a bit for each class of which it has somebody.
    classes_present: Vec<u32>,
    /// For each entry, the count of all classes together.
    sizes: Vec<u32>,
}

impl Populations {
    pub fn new(users: &[usize]) -> Self {
        assert!(users.len() <= 32, "each class needs a bit");
        let (mut strides, mut classes_present, mut sizes) = (Vec::new(), vec![0], vec![0]);
        for (class, &most) in users.iter().enumerate() {
            let stride = sizes.len();
            strides.push(stride);
            for entry in 0..stride * most {
                classes_present.push(classes_present[entry] | 1 << class);
                sizes.push(sizes[entry] + 1);
            }
        }
        Populations { users: users.to_vec(), strides, classes_present, sizes }
    }

    pub fn users(&self) -> &[usize] {
        &self.users
    }

    pub fn size_at(&self, entry: usize) -> usize {
        self.sizes[entry] as usize
    }

    pub fn count_at(&self, entry: usize, class: usize) -> usize {
        entry / self.strides[class] % (self.users[class] + 1)
    }

    /// The table Σ u(k) Sᵏ 1, where 1 stands for nobody and `ratio(k)` is u(k + 1) / u(k).
    pub fn factor(&self, demands: &[f64], ratio: impl Fn(usize) -> f64) -> Table {
        let mut table = vec![Wide::ONE; self.sizes.len()];
        for entry in 1..table.len() {
            table[entry] = self.shifted(&table, entry, demands) * ratio(self.size_at(entry) - 1);
        }
        table
    }

    /// The table Σ u(k) Sᵏ `others`, by Horner's rule. The last of the `ratios` holds for ever.
    pub fn convolved(&self, demands: &[f64], ratios: &[f64], others: &Table) -> Result<Table> {
        let mut sums = others.clone();
        let step = |sums: &mut Table, entry: usize, ratio: f64| {
            sums[entry] = others[entry] + self.shifted(sums, entry, demands) * ratio;
        };
        let (&last, earlier) = ratios.split_last().expect("a station has a server");
        // On the way up each entry sees new values, which sums the geometric tail.
        (1..others.len()).for_each(|entry| step(&mut sums, entry, last));
        for &ratio in earlier.iter().rev() {
            interrupt::check()?;
            (1..others.len()).rev().for_each(|entry| step(&mut sums, entry, ratio));
        }
        interrupt::check().map(|()| sums)
    }

    /// One entry of S `table`.
    #[inline(always)]
    fn shifted(&self, table: &[Wide], entry: usize, demands: &[f64]) -> Wide {
        let (mut sum, mut classes) = (Wide::ZERO, self.classes_present[entry]);
        while classes != 0 {
            let class = classes.trailing_zeros() as usize;
            sum = sum + table[entry - self.strides[class]] * demands[class];
            classes &= classes - 1;
        }
        sum
    }

    /// The weight of each way to divide the users between two tables, with the entry of `own`.
    /// One user of the class that is `absent` stays out of both.
    pub fn divisions<'a>(
        &'a self,
        own: &'a Table,
        others: &'a Table,
        absent: Option<usize>,
    ) -> impl Iterator<Item = (usize, Wide)> + 'a {
        let (bit, stride) = absent.map_or((0, 0), |class| (1 << class, self.strides[class]));
        let rests = (0..own.len()).rev().enumerate();
        rests
            .filter(move |&(_, rest)| self.classes_present[rest] & bit == bit)
            .map(move |(entry, rest)| (entry, own[entry] * others[rest - stride]))
    }
}
