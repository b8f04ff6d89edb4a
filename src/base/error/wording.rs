//! Pieces of messages.

/// Users' bytes for a message: short, in backticks, and harmless to a terminal.
pub fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 80;
    let mut shown = String::from("`");
    for character in String::from_utf8_lossy(&text[..text.len().min(LONGEST)]).chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown + if text.len() > LONGEST { "...`" } else { "`" }
}

/// The first few of `names`, for a message.
pub fn listing(names: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 8;
    let more = names.len().saturating_sub(MOST);
    let shown = Vec::from_iter(names.take(MOST)).join(", ");
    if more > 0 {
        format!("{shown} and {more} more")
    } else {
        shown
    }
}

/// "1 line", "1,200 lines".
pub fn counted(count: u64, noun: &str) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    match noun.strip_suffix("ry") {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{digits} {stem}ries"),
        None if noun.ends_with('s') => format!("{digits} {noun}es"),
        None => format!("{digits} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_read_as_english() {
        assert_eq!(counted(1, "pass"), "1 pass");
        assert_eq!(counted(100, "pass"), "100 passes");
        assert_eq!(counted(1_234_567, "edge"), "1,234,567 edges");
    }

    #[test]
    fn quoting_disarms_escape_sequences() {
        assert_eq!(quoted(b"a\x1b[2J\n"), "`a\\u{1b}[2J\\n`");
    }
}
