//! What a database's shell prints around its rows: rules such as `---+---`, and `(14 rows)`.

pub fn is_decoration(line: &[u8]) -> bool {
    let may_be_rule = matches!(line.first(), Some(b'-' | b'=' | b'+' | b'|' | b':'));
    (may_be_rule && (is_ruled_with(b'-', line) || is_ruled_with(b'=', line))) || counts_rows(line)
}

/// Among edges, `===` and `+` may be ids. A rule's segments are all long, and all of one stroke.
fn is_ruled_with(stroke: u8, line: &[u8]) -> bool {
    let parts = |marks: &'static [u8]| line.split(|byte| marks.contains(byte));
    let mut segments = parts(b"+|:,; \t").filter(|segment| !segment.is_empty());
    let is_long = |segment: &[u8]| segment.len() > 2;
    let is_stroke = |segment: &[u8]| {
        segment.iter().all(|&byte| byte == stroke) && (stroke == b'-' || is_long(segment))
    };
    let has_lone_plus = parts(b",; \t").any(|field| field == b"+");
    !has_lone_plus && segments.clone().any(is_long) && segments.all(is_stroke)
}

fn counts_rows(line: &[u8]) -> bool {
    const ENDINGS: [&[u8]; 5] = [
        b" row)",
        b" rows)",
        b" rows affected)",
        b" rows in set",
        b" rows selected",
    ];
    let rest = line.strip_prefix(b"(").unwrap_or(line);
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    digits > 0
        && ENDINGS
            .iter()
            .any(|ending| rest[digits..].starts_with(ending))
}
