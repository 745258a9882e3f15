//! Cuts the time of day out of written time stamps.
//!
//! However a log spells its dates, its clocks read H:MM or H:MM:SS with an optional fraction, and
//! the rest of the stamp changes once a day. So "16 Nov 2023 6:17:03.98 PM" becomes a count of
//! nanoseconds and the index of "16 Nov 2023 @ PM" among the distinct remainders. The caller reads
//! those few, and no table of formats is needed.

use std::collections::HashMap;
use std::ops::Range;

const NANOSECONDS: i64 = 1_000_000_000;

#[derive(Default)]
pub struct Clocks {
    /// The time since midnight. It is zero for a stamp without a clock.
    pub nanoseconds: Vec<i64>,
    /// For each run of stamps with one remainder, its index in `remainders`, and its length.
    pub codes: Vec<i64>,
    pub lengths: Vec<i64>,
    pub remainders: Vec<String>,
}

/// `stamps` holds UTF-8 text in cells of `width` bytes, padded with zeros.
pub fn split_clocks(stamps: &[u8], width: usize) -> Clocks {
    let nanoseconds = Vec::with_capacity(stamps.len() / width);
    let mut clocks = Clocks { nanoseconds, ..Clocks::default() };
    let mut known = HashMap::new();
    let mut previous = None;
    for cell in stamps.chunks_exact(width) {
        let stamp = &cell[..cell.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
        let (around, nanoseconds) = match find_clock(stamp) {
            Some((span, clock)) => ((&stamp[..span.start], Some(&stamp[span.end..])), clock),
            None => ((stamp, None), 0),
        };
        clocks.nanoseconds.push(nanoseconds);
        match clocks.lengths.last_mut() {
            Some(length) if previous == Some(around) => *length += 1,
            _ => {
                let code = known.entry(around).or_insert_with(|| {
                    clocks.remainders.push(remainder(around));
                    clocks.remainders.len() as i64 - 1
                });
                clocks.codes.push(*code);
                clocks.lengths.push(1);
                previous = Some(around);
            }
        }
    }
    clocks
}

fn remainder((before, after): (&[u8], Option<&[u8]>)) -> String {
    let text = |bytes| String::from_utf8_lossy(bytes).replace('@', "?");
    after.map_or_else(|| text(before), |after| format!("{}@{}", text(before), text(after)))
}

/// The first clock in `text`. In "10/Oct/2000:13:55:36" the year is too long to be an hour.
fn find_clock(text: &[u8]) -> Option<(Range<usize>, i64)> {
    let mut width = 0;
    for (at, &byte) in text.iter().enumerate() {
        if byte == b':' && (1..=2).contains(&width) && !text[..at - width].ends_with(b"+") {
            return read_clock(text, at - width, at);
        }
        width = if byte.is_ascii_digit() { width + 1 } else { 0 };
    }
    None
}

fn read_clock(text: &[u8], start: usize, colon: usize) -> Option<(Range<usize>, i64)> {
    let field = |at: usize| {
        let digits = digits_after(text, at, b":");
        (digits.len() == 2).then(|| value(digits))
    };
    let (hour, minute) = (value(&text[start..colon]), field(colon)?);
    let (mut second, mut fraction, mut end) = (0, 0, colon + 3);
    if let Some(whole) = field(end) {
        second = whole;
        end += 3;
        let digits = digits_after(text, end, b".,:");
        if !digits.is_empty() {
            let kept = digits.len().min(9);
            fraction = value(&digits[..kept]) * 10_i64.pow(9 - kept as u32);
            end += 1 + digits.len();
        }
    }
    let nanoseconds = ((60 * hour + minute) * 60 + second) * NANOSECONDS + fraction;
    // A leap second is 60, and ISO 8601 allows 24:00 for the end of a day.
    let valid = minute < 60 && second <= 60 && (hour < 24 || nanoseconds == 86_400 * NANOSECONDS);
    valid.then_some((start..end, nanoseconds))
}

/// The digits that follow `text[at]`, if that is one of `marks`.
fn digits_after<'a>(text: &'a [u8], at: usize, marks: &[u8]) -> &'a [u8] {
    match text.get(at..) {
        Some([mark, rest @ ..]) if marks.contains(mark) => {
            &rest[..rest.iter().take_while(|c| c.is_ascii_digit()).count()]
        }
        _ => &[],
    }
}

fn value(digits: &[u8]) -> i64 {
    digits.iter().fold(0, |total, digit| 10 * total + i64::from(digit - b'0'))
}
