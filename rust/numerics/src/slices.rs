//! Sums along slices.

#[inline]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    // Four running sums, which the compiler turns into vector code.
    let ((x4, x_rest), (y4, y_rest)) = (x.as_chunks::<4>(), y[..x.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (x, y) in x4.iter().zip(y4) {
        for lane in 0..4 {
            sums[lane] += x[lane] * y[lane];
        }
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

/// `target += factor · source`, over the shorter of the two.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        for (sum, term) in target.iter_mut().zip(source) {
            *sum += factor * term;
        }
    }
}
