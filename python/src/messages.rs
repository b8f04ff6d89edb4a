//! The library's messages name the command's flags. Here they get Python's keywords.

/// The flags that take a value. The others are true or false.
const VALUED: &str = "\
    columns where weight format encoding delimiter comments decimal nodes node-count \
    damping tol personalize source dangling start max-iterations iterations solver \
    prove-top epsilon only exclude queries top threads engine memory merge keep-nodes drop-nodes";

/// What stands in backticks is the user's own text, and stays as it is.
pub fn in_keywords(message: &str) -> String {
    let parts = message.split('`').enumerate().map(|(at, part)| {
        if at % 2 == 0 {
            translated(part)
        } else {
            part.into()
        }
    });
    Vec::from_iter(parts).join("`")
}

fn translated(mut rest: &str) -> String {
    let mut text = String::new();
    while let Some((before, after)) = rest.split_once("--") {
        let len = after
            .find(|c: char| !c.is_ascii_lowercase() && c != '-')
            .unwrap_or(after.len());
        let (flag, after) = after.split_at(len);
        text += before;
        rest = after;
        if flag.is_empty() || !(text.is_empty() || text.ends_with([' ', '('])) {
            text += &format!("--{flag}");
            continue;
        }
        text += &flag.replace("source", "personalize").replace('-', "_");
        let word = after
            .strip_prefix(' ')
            .and_then(|after| after.split([' ', ';', ')']).next())
            .unwrap_or_default();
        let word = word.trim_end_matches([',', '.']);
        let is_choice = ["format", "decimal", "dangling"].contains(&flag)
            && !["or", "and", "if", "must"].contains(&word);
        let is_columns = flag == "columns" && word.contains(',');
        if !VALUED.split_whitespace().any(|valued| valued == flag) {
            text += "=True";
        } else if (is_choice || is_columns) && !word.is_empty() {
            text += &format!("=\"{word}\"");
            rest = &after[1 + word.len()..];
        }
    }
    text + rest
}
