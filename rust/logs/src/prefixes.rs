//! Takes off the prefix that `docker compose` or syslog puts before each line of a log.

use std::collections::HashMap;
use std::ops::Range;

use regex::bytes::{CaptureLocations, Regex};

use crate::lines::{lines, without_digit};

pub struct Stripped<'a> {
    /// The lines without their prefixes. Each keeps its number.
    pub block: Vec<u8>,
    /// For each line, the index in `values` of what the wanted part of its prefix holds.
    pub codes: Vec<u32>,
    /// The distinct values of that part. A line without it has the empty value.
    pub values: Vec<&'a [u8]>,
}

/// Strips every line that starts with `prefix`, and collects the group that is named `part`.
///
/// If `keep` is given, a line whose part is not among those values is left empty.
pub fn strip_prefixes<'a>(
    block: &'a [u8],
    prefix: &Regex,
    part: &str,
    keep: Option<&[Vec<u8>]>,
) -> Stripped<'a> {
    let mut finder = Finder::new(prefix, part);
    let mut stripped =
        Stripped { block: Vec::with_capacity(block.len()), codes: vec![], values: vec![] };
    let mut known = HashMap::new();
    for line in lines(block) {
        let (length, part) = finder.prefix_of(line);
        let value = &line[part];
        let code = match stripped.codes.last() {
            Some(&last) if stripped.values[last as usize] == value => last,
            _ => *known.entry(value).or_insert_with(|| {
                stripped.values.push(value);
                stripped.values.len() as u32 - 1
            }),
        };
        stripped.codes.push(code);
        if keep.is_none_or(|keep| keep.iter().any(|kept| kept.eq_ignore_ascii_case(value))) {
            stripped.block.extend_from_slice(&line[length..]);
        }
        stripped.block.push(b'\n');
    }
    stripped
}

/// Finds the prefix of each line, and one part of it.
struct Finder<'a> {
    prefix: &'a Regex,
    group: Option<usize>,
    groups: CaptureLocations,
    /// The last prefix that a search found, with the byte after it, and all digits made alike.
    last_shape: Vec<u8>,
    last_part: Range<usize>,
}

impl<'a> Finder<'a> {
    fn new(prefix: &'a Regex, part: &str) -> Self {
        let group = prefix.capture_names().position(|name| name == Some(part));
        let groups = prefix.capture_locations();
        Self { prefix, group, groups, last_shape: vec![], last_part: 0..0 }
    }

    /// The length of the prefix, and where its part lies.
    fn prefix_of(&mut self, line: &[u8]) -> (usize, Range<usize>) {
        if self.has_last_shape(line) {
            return (self.last_shape.len() - 1, self.last_part.clone());
        }
        let Some(found) = self.prefix.captures_read(&mut self.groups, line) else {
            return (0, 0..0);
        };
        let (start, end) = self.group.and_then(|group| self.groups.get(group)).unwrap_or_default();
        if let Some(head) = line.get(..=found.end()) {
            self.last_shape.clear();
            self.last_shape.extend(head.iter().copied().map(without_digit));
            self.last_part = start..end;
        }
        (found.end(), start..end)
    }

    /// Whether the prefix differs from the last only in its digits. Most do, and need no search.
    fn has_last_shape(&self, line: &[u8]) -> bool {
        let differences = |head: &[u8]| {
            let pairs = head.iter().zip(&self.last_shape);
            pairs.fold(0, |found, (&byte, &last)| found | (without_digit(byte) ^ last))
        };
        let head = line.get(..self.last_shape.len()).filter(|head| !head.is_empty());
        head.is_some_and(|head| differences(head) == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lines::pattern;

    const BLOCK: &[u8] = b"Attaching\nweb | a | b\ndb | c\nweb | d\n";

    #[test]
    fn each_line_loses_one_prefix_and_tells_its_part() {
        let stripped = strip_prefixes(BLOCK, &pattern(r"^(?P<by>\w+) \| ").unwrap(), "by", None);
        assert_eq!(stripped.block, b"Attaching\na | b\nc\nd\n");
        assert_eq!(stripped.codes, [0, 1, 2, 1]);
        assert_eq!(stripped.values, ["", "web", "db"].map(str::as_bytes));
    }

    #[test]
    fn a_prefix_that_differs_in_its_digits_has_its_own_part() {
        let prefix = pattern(r"^(?P<by>\w+) \| ?").unwrap();
        let stripped = strip_prefixes(b"w1 |\nw1 | a\nw2 | a\nw10 | a\n", &prefix, "by", None);
        assert_eq!(stripped.block, b"\na\na\na\n");
        assert_eq!(stripped.values, ["w1", "w2", "w10"].map(str::as_bytes));
    }

    #[test]
    fn lines_that_are_not_kept_stay_as_empty_lines() {
        let prefix = pattern(r"^(?P<by>\w+) \| ").unwrap();
        let stripped = strip_prefixes(BLOCK, &prefix, "by", Some(&[b"DB".to_vec()]));
        assert_eq!(stripped.block, b"\n\nc\n\n");
    }
}
