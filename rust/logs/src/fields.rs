//! Cuts the wanted fields out of the lines of a server's log.
//!
//! Fields stand between runs of spaces, and quotes hold one together; or they stand between tabs.
//! A field is found by its position, or by its label as in `rt=0.25`. A column of plain numbers
//! comes back as numbers, so that most of a log never becomes text in Python.

use std::ops::Range;

use memchr::{memchr, memchr2};
use regex::bytes::Regex;

use crate::lines::{lines, without_digit};

/// Cells up to this long are padded to one width, which NumPy takes without a copy.
const WIDEST: usize = 100;

#[derive(Clone, Copy)]
pub struct Syntax {
    /// Whether single tabs part the fields, in place of spaces.
    pub tabs: bool,
    /// Whether a list such as `0.1, 0.2 : 0.3` is one field, as nginx writes for each try.
    pub lists: bool,
    /// A line that starts with this byte is skipped.
    pub comment: u8,
}

pub enum Place {
    /// These fields, with what stands between them.
    Fields(Range<usize>),
    /// What follows this text at the start of a field.
    Label(Vec<u8>),
}

pub struct Wanted {
    pub place: Place,
    /// One word of the field, up to any `?`: the method or the path of a request.
    pub word: Option<usize>,
}

#[derive(Debug, PartialEq)]
pub enum Column {
    Whole(Vec<i64>),
    Decimal(Vec<f64>),
    /// Cells that are filled up with zeros to one width, and that width.
    Padded(Vec<u8>, usize),
    /// Cells with line feeds between them.
    Joined(Vec<u8>),
}

pub struct Split<'a> {
    /// For each row, the number of lines before it in the block.
    pub lines: Vec<i64>,
    /// For each row, its number of fields, or -1 if a quote is never closed.
    pub counts: Vec<i64>,
    pub columns: Vec<Column>,
    /// The lines that are no rows, each with the number of lines before it.
    pub others: Vec<(i64, &'a [u8])>,
}

/// The fields of one line, with their quotes.
pub fn line_fields(line: &[u8], syntax: Syntax) -> Vec<&[u8]> {
    let mut fields = Vec::new();
    scan(line, syntax, &mut fields);
    fields.into_iter().map(|field| &line[field]).collect()
}

/// The wanted fields of every line that has the sign of a request. A missing field is empty.
///
/// Empty lines and comments are skipped. If `sign` is `None`, all the remaining lines are rows.
pub fn split_fields<'a>(
    block: &'a [u8],
    syntax: Syntax,
    sign: Option<&Regex>,
    wanted: &[Wanted],
) -> Split<'a> {
    let mut split = Split { lines: vec![], counts: vec![], columns: vec![], others: vec![] };
    let mut fields = Vec::new();
    // The search for the sign costs as much as the split. A line is spared it if it has as many
    // fields as the last request, and each begins as that one's did.
    let mut last_request = Vec::new();
    let mut cells = vec![Vec::new(); wanted.len()];
    for (number, line) in (0..).zip(lines(block)) {
        if line.trim_ascii_start().first().is_none_or(|&first| first == syntax.comment) {
            continue;
        }
        let closed = scan(line, syntax, &mut fields);
        if let Some(sign) = sign {
            let initials = fields.iter().map(|field| initial(&line[field.clone()]));
            if last_request.is_empty() || !initials.clone().eq(last_request.iter().copied()) {
                if !sign.is_match(line) {
                    split.others.push((number, line));
                    continue;
                }
                last_request.clear();
                last_request.extend(initials);
            }
        }
        split.lines.push(number);
        split.counts.push(if closed { fields.len() as i64 } else { -1 });
        for (column, wanted) in cells.iter_mut().zip(wanted) {
            column.push(cell(line, &fields, wanted).unwrap_or_default());
        }
    }
    split.columns = cells.iter().map(|cells| column(cells)).collect();
    split
}

/// How a field begins: with a digit, a letter, or some particular mark.
fn initial(field: &[u8]) -> u8 {
    match field.first() {
        Some(byte) if byte.is_ascii_alphabetic() => b'a',
        Some(&byte) => without_digit(byte),
        None => 0,
    }
}

/// Finds the fields, and tells whether every quote is closed.
fn scan(line: &[u8], syntax: Syntax, fields: &mut Vec<Range<usize>>) -> bool {
    fields.clear();
    let mut at = 0;
    if syntax.tabs {
        let line = line.trim_ascii_end();
        while at <= line.len() {
            let end = memchr(b'\t', &line[at..]).map_or(line.len(), |length| at + length);
            fields.push(at..end);
            at = end + 1;
        }
        return true;
    }
    while at < line.len() {
        if line[at].is_ascii_whitespace() {
            at += 1;
            continue;
        }
        let start = at;
        while at < line.len() && line[at] != b' ' && line[at] != b'\t' {
            if line[at] == b'"' && (at == start || line[at - 1] == b'=') {
                let Some(close) = closing_quote(line, at + 1) else {
                    fields.push(start..line.len());
                    return false;
                };
                at = close;
            }
            at += 1;
        }
        match fields.last_mut() {
            Some(last) if syntax.lists && continues(&line[last.clone()], &line[start..at]) => {
                last.end = at;
            }
            _ => fields.push(start..at),
        }
    }
    true
}

fn closing_quote(line: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr2(b'"', b'\\', line.get(at..)?)?;
        if line[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}

/// Whether `next` is one more item of the list that `field` began.
#[inline]
fn continues(field: &[u8], next: &[u8]) -> bool {
    next == b":"
        || (field.ends_with(b",") || field.ends_with(b" :"))
            && !next.iter().any(|byte| b"=\"".contains(byte))
}

fn cell<'a>(line: &'a [u8], fields: &[Range<usize>], wanted: &Wanted) -> Option<&'a [u8]> {
    let text = match &wanted.place {
        Place::Fields(range) => {
            let chosen = fields.get(range.clone())?;
            &line[chosen.first()?.start..chosen.last()?.end]
        }
        Place::Label(label) => {
            let after = |field: &Range<usize>| line[field.clone()].strip_prefix(label.as_slice());
            let text = fields.iter().rev().find_map(after)?;
            text.strip_suffix(b",").unwrap_or(text)
        }
    };
    let text = match text.trim_ascii() {
        [b'"', inner @ .., b'"'] | [b'[', inner @ .., b']'] | inner => inner,
    };
    let Some(word) = wanted.word else { return Some(text) };
    text.split(|&byte| byte == b' ').nth(word)?.split(|&byte| byte == b'?').next()
}

fn column(cells: &[&[u8]]) -> Column {
    let whole =
        |cell| plain_number(cell).filter(|&(_, places)| places == 0).map(|(value, _)| value);
    if let Some(values) = cells.iter().copied().map(whole).collect() {
        return Column::Whole(values);
    }
    // Both numbers are exact as floats, so their quotient is the float nearest the text.
    let decimal = |cell| {
        let (digits, places) = plain_number(cell).filter(|&(digits, _)| digits < 1 << 53)?;
        Some(digits as f64 / 10_i64.checked_pow(places)? as f64)
    };
    if let Some(values) = cells.iter().copied().map(decimal).collect() {
        return Column::Decimal(values);
    }
    let width = cells.iter().map(|cell| cell.len()).max().unwrap_or(0).max(1);
    if width > WIDEST {
        return Column::Joined(cells.join(&b'\n'));
    }
    let mut padded = vec![0; width * cells.len()];
    for (slot, cell) in padded.chunks_exact_mut(width).zip(cells) {
        slot[..cell.len()].copy_from_slice(cell);
    }
    Column::Padded(padded, width)
}

/// The digits as one number, and how many of them follow the point. "007" must stay text.
fn plain_number(cell: &[u8]) -> Option<(i64, u32)> {
    if let [] | [b'0', b'0'..=b'9', ..] | [b'.', ..] | [.., b'.'] = cell {
        return None;
    }
    let (mut digits, mut places) = (0_i64, 0);
    for (at, &byte) in cell.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits.checked_mul(10)?.checked_add(i64::from(byte - b'0'))?,
            b'.' if places == 0 => places = (cell.len() - at - 1) as u32,
            _ => return None,
        }
    }
    Some((digits, places))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SPACES: Syntax = Syntax { tabs: false, lists: true, comment: b'#' };

    fn at(position: usize, word: Option<usize>) -> Wanted {
        Wanted { place: Place::Fields(position..position + 1), word }
    }

    #[test]
    fn quotes_and_lists_hold_a_field_together() {
        let line = br#"a  "b \"c\" d" ua="e f" 0.1, 0.2 : 0.3 g=1, h=2"#;
        let expected = ["a", r#""b \"c\" d""#, r#"ua="e f""#, "0.1, 0.2 : 0.3", "g=1,", "h=2"];
        assert_eq!(line_fields(line, SPACES), expected.map(str::as_bytes));
    }

    #[test]
    fn columns_are_numbers_only_where_nothing_is_lost() {
        let block = b"7 0.351 007 \"GET /a?b\" rt=2\n\n# note\n8 2 9 \"PUT /cd\" x rt=\"0.5\"\n";
        let label = Wanted { place: Place::Label(b"rt=".to_vec()), word: None };
        let wanted = [at(0, None), at(1, None), at(2, None), at(3, Some(1)), label];
        let split = split_fields(block, SPACES, None, &wanted);
        assert_eq!((split.lines, split.counts), (vec![0, 3], vec![5, 6]));
        let expected = [
            Column::Whole(vec![7, 8]),
            Column::Decimal(vec![0.351, 2.0]),
            Column::Padded(b"0079\0\0".to_vec(), 3),
            Column::Padded(b"/a\0/cd".to_vec(), 3),
            Column::Decimal(vec![2.0, 0.5]),
        ];
        assert_eq!(split.columns, expected);
    }

    #[test]
    fn an_open_quote_marks_its_own_line_only() {
        let split = split_fields(b"1 \"cut\\\n2 \"whole\"", SPACES, None, &[at(0, None)]);
        assert_eq!(split.counts, [-1, 2]);
    }

    #[test]
    fn a_line_without_the_sign_is_set_aside() {
        let sign = crate::lines::pattern(r"^\d+ ").unwrap();
        let split = split_fields(b"1 a\nready\n\n2 b\n", SPACES, Some(&sign), &[at(0, None)]);
        assert_eq!(split.columns, [Column::Whole(vec![1, 2])]);
        assert_eq!((split.lines, split.others), (vec![0, 3], vec![(1, &b"ready"[..])]));
    }
}
