//! An all-to-all for arrays whose items seldom need all their bytes, such as counts and flags.
//!
//! A message holds the items' first bytes, then their second bytes, and so on. Each such *plane*
//! travels in the shortest of three forms.

use bytemuck::Pod;

use super::Cluster;

/// Every byte of the plane is the one that follows.
const CONSTANT: u8 = 0;
/// A bit for each byte says whether it is 0, and the others follow.
const SPARSE: u8 = 1;
const PLAIN: u8 = 2;

impl Cluster {
    /// As [`Self::exchanged`], in fewer bytes.
    pub fn exchanged_narrowly<T: Pod>(&self, outboxes: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let messages = outboxes.into_iter().map(|items| narrow(&items)).collect();
        let inboxes = self.exchanged(messages).into_iter();
        inboxes.map(|message| widen(&message)).collect()
    }
}

fn narrow<T: Pod>(items: &[T]) -> Vec<u8> {
    if items.is_empty() {
        return Vec::new();
    }
    let mut message = Vec::from(items.len().to_ne_bytes());
    for byte in 0..size_of::<T>() {
        let plane = Vec::from_iter(items.iter().map(|item| bytemuck::bytes_of(item)[byte]));
        let count = |wanted: u8| plane.iter().filter(|&&byte| byte == wanted).count();
        if count(plane[0]) == plane.len() {
            message.extend([CONSTANT, plane[0]]);
        } else if count(0) > plane.len() / 2 {
            let flags = |bytes: &[u8]| {
                let last_first = bytes.iter().rev();
                last_first.fold(0, |flags, &byte| flags << 1 | u8::from(byte != 0))
            };
            message.push(SPARSE);
            message.extend(plane.chunks(8).map(flags));
            message.extend(plane.iter().filter(|&&byte| byte != 0));
        } else {
            message.push(PLAIN);
            message.extend_from_slice(&plane);
        }
    }
    message
}

fn widen<T: Pod>(mut message: &[u8]) -> Vec<T> {
    if message.is_empty() {
        return Vec::new();
    }
    let mut take = |len: usize| message.split_off(..len).expect("the message is whole");
    let len: usize = bytemuck::pod_read_unaligned(take(size_of::<usize>()));
    let mut items: Vec<T> = bytemuck::zeroed_vec(len);
    for byte in 0..size_of::<T>() {
        let mut set = |at: usize, value: u8| bytemuck::bytes_of_mut(&mut items[at])[byte] = value;
        match take(1)[0] {
            CONSTANT => {
                let value = take(1)[0];
                (0..len).for_each(|at| set(at, value));
            }
            SPARSE => {
                for (first, &(mut flags)) in (0..).step_by(8).zip(take(len.div_ceil(8))) {
                    while flags != 0 {
                        set(first + flags.trailing_zeros() as usize, take(1)[0]);
                        flags &= flags - 1;
                    }
                }
            }
            _ => (0..).zip(take(len)).for_each(|(at, &value)| set(at, value)),
        }
    }
    items
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_come_back_whole_and_take_about_a_byte() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [0, 1, 7, 10_000] {
            let count = |at: usize| random.u64(..if at % 100 == 3 { 60_000 } else { 200 });
            let counts = Vec::from_iter((0..len).map(count));
            let message = narrow(&counts);
            assert_eq!(widen::<u64>(&message), counts);
            assert!(message.len() <= 30 + len * 6 / 5);
        }
    }
}
