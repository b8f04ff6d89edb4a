//! Gives the shared library its SONAME. The number goes up only when a released function changes.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("linux") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libmpirank.so.0");
    }
}
