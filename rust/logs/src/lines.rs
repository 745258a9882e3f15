//! The lines in a block of a log, and the patterns that tell their kinds apart.

use memchr::{memchr, memchr_iter};
use regex::bytes::{Regex, RegexBuilder};
use sojourn_numerics::error::{Error, Result};

/// Each line of a block, without its line feed.
pub fn lines(block: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = block;
    std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let (line, after) = rest.split_at(memchr(b'\n', rest).unwrap_or(rest.len()));
        rest = after.get(1..).unwrap_or_default();
        Some(line)
    })
}

/// A regular expression over bytes, so that a line need not be valid UTF-8.
pub fn pattern(text: &str) -> Result<Regex> {
    RegexBuilder::new(text).unicode(false).build().map_err(|error| Error::Input(error.to_string()))
}

pub fn count_lines(block: &[u8]) -> usize {
    memchr_iter(b'\n', block).count()
}

/// A byte with all digits made alike. Lines of one layout differ mostly in their digits.
#[inline]
pub(crate) fn without_digit(byte: u8) -> u8 {
    if byte.is_ascii_digit() { b'0' } else { byte }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_lines_count_and_the_last_needs_no_line_feed() {
        assert_eq!(lines(b"a\n\nb").collect::<Vec<_>>(), ["a", "", "b"].map(str::as_bytes));
        assert_eq!(lines(b"a\n").count(), 1);
    }
}
