//! NETCONF framing: the messages do not depend on how the stream is cut, and keep to the limit.

#![no_main]

use libfuzzer_sys::fuzz_target;
use segue_netconf::framing::{Decoder, Framing, FramingError};

const LIMIT: usize = 200;

fn decode(framing: Framing, wire: &[u8], piece: usize) -> Vec<Result<Vec<u8>, FramingError>> {
    let mut decoder = Decoder::new(LIMIT);
    decoder.set_framing(framing);
    let mut results = Vec::new();
    for mut input in wire.chunks(piece) {
        while let Some(result) = decoder.decode(&mut input).transpose() {
            results.push(result.clone());
            match result {
                Ok(message) => assert!(message.len() <= LIMIT),
                Err(_) => return results,
            }
        }
    }
    results
}

fuzz_target!(|input: (u8, &[u8])| {
    let (piece, bytes) = (usize::from(input.0) + 1, input.1);
    for framing in [Framing::EndOfMessage, Framing::Chunked] {
        assert_eq!(
            decode(framing, bytes, piece),
            decode(framing, bytes, usize::MAX)
        );
    }
    if (1..=LIMIT).contains(&bytes.len()) {
        let mut wire = Vec::new();
        bytes
            .chunks(piece)
            .for_each(|chunk| Framing::Chunked.encode(chunk, &mut wire));
        wire.extend_from_slice(Framing::Chunked.terminator());
        assert_eq!(decode(Framing::Chunked, &wire, piece), [Ok(bytes.to_vec())]);
    }
});
