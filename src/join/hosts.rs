//! The host of a URL, as the WHATWG standard finds it.

use url::{Host, Url};

use readers::files::names::among;

/// Endings that make a word with a dot a file's name, and no domain.
const FILE_ENDINGS: &str = "php html htm shtml asp aspx jsp cgi cfm js css json xml txt csv pdf \
                            doc docx png jpg jpeg gif svg md py rs";

/// The start of a `url` that decides its host.
pub fn start_of(url: &[u8]) -> &[u8] {
    let mut slashes = memchr::memchr_iter(b'/', url);
    match (slashes.next(), slashes.next(), slashes.next()) {
        (Some(first), Some(second), Some(third)) if second == first + 1 && third > second + 1 => {
            &url[..third]
        }
        _ => url,
    }
}

/// The host in lower case and in ASCII. The scheme may be left out before a domain.
pub fn host_of(url: &str) -> Option<String> {
    if let Some(host) = Url::parse(url).ok().as_ref().and_then(Url::host_str) {
        return Some(host.to_lowercase());
    }
    let bare = url.strip_prefix("//").unwrap_or(url);
    let authority = bare.split(['/', '?', '#']).next()?;
    if bare.len() == url.len() && authority.contains([' ', '@']) {
        return None;
    }
    let parsed = Url::parse(&format!("http://{authority}")).ok()?;
    let is_host = match parsed.host()? {
        _ if bare.len() < url.len() => true,
        Host::Domain(domain) => {
            domain
                .trim_end_matches('.')
                .rsplit_once('.')
                .is_some_and(|(name, top)| {
                    let is_word = top.len() > 1
                        && (top.bytes().all(|byte| byte.is_ascii_alphabetic())
                            || top.starts_with("xn--"));
                    let is_file =
                        among(FILE_ENDINGS, top) && (top.len() > 2 || !bare.contains('/'));
                    !name.trim_matches('.').is_empty() && is_word && !is_file
                })
        }
        // The standard also reads `10.1000` as an address.
        Host::Ipv4(address) => authority.starts_with(&address.to_string()),
        Host::Ipv6(_) => true,
    };
    parsed.host_str().filter(|_| is_host).map(String::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_is_what_a_browser_would_visit() {
        for (url, host) in [
            ("https://user:word@Example.ORG:8080/a?b#c", "example.org"),
            ("http://example.org\\@other.example/", "example.org"),
            ("https://bücher.example/", "xn--bcher-kva.example"),
            ("//cdn/x", "cdn"),
            ("www.example.org/a", "www.example.org"),
            ("Example.ORG", "example.org"),
            ("example.org:80/a", "example.org"),
            ("http://[::1]:80/", "[::1]"),
            ("192.0.2.7/a", "192.0.2.7"),
        ] {
            assert_eq!(host_of(url).as_deref(), Some(host), "{url}");
        }
        for text in [
            "index.php?id=1",
            "v1.2/guide",
            "10.1000/xyz",
            "/a/b",
            "../a",
            "mailto:a@example.org",
            "oak",
            "Dr. Oak",
            "notes.md",
        ] {
            assert_eq!(host_of(text), None, "{text}");
        }
    }
}
