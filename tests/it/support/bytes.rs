//! A plain second implementation of qdata's container, for making and checking files.

pub const BLOCK: usize = 1 << 20;

/// Each block's end in the file, and its contents.
pub fn blocks(file: &[u8]) -> Vec<(usize, Vec<u8>)> {
    let (mut at, mut found) = (24, Vec::new());
    while at < file.len() {
        let word = u32::from_le_bytes(file[at..at + 4].try_into().unwrap());
        let end = at + 4 + (word & !(1 << 31)) as usize;
        let stored = zstd::bulk::decompress(&file[at + 4..end], BLOCK).unwrap();
        let (mut plain, units) = (stored.clone(), stored.len() / 8);
        if word >> 31 == 1 {
            (0..units * 8).for_each(|at| plain[at] = stored[at % 8 * units + at / 8]);
        }
        found.push((end, plain));
        at = end;
    }
    found
}

pub fn stream(file: &[u8]) -> Vec<u8> {
    blocks(file)
        .into_iter()
        .map(|(_, contents)| contents)
        .collect::<Vec<_>>()
        .concat()
}

/// A file with a right hash around any stream.
pub fn wrap(stream: &[u8]) -> Vec<u8> {
    let mut body = Vec::new();
    for frame in stream
        .chunks(BLOCK)
        .map(|block| zstd::bulk::compress(block, 1).unwrap())
    {
        body.extend((frame.len() as u32).to_le_bytes());
        body.extend(frame);
    }
    let hash = twox_hash::XxHash3_64::oneshot(&body).to_le_bytes();
    [
        &[0x0B, 0x0E, 0x0A, 0xCD, 1, 1, 2, 0][..],
        &[0; 8],
        &hash,
        &body,
    ]
    .concat()
}
