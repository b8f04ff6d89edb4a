use crate::error::Result;
/// x
#[derive(clap::Args)]
pub struct Args {}
pub fn run(_: &Args, _: u64) -> Result<u8> {
    Ok(2)
}
