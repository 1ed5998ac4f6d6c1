//! One session of requests, edits and filters, as admin or as a user whom NACM restricts.
//!
//! Nothing may panic, and all that comes back must be well-formed. The restricted user must not see
//! a hidden value, tell a right guess at one from a wrong one, or change what they may not.
//!
//! The first byte chooses the user by its lowest bit. By the next, the rest is either messages with
//! `]]>]]>` between them, or the choices from which requests are composed.

#![no_main]

mod compose;
mod world;

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use memchr::memmem;
use segue_datastore::xml::Reader;

use world::{GUESS, SCHEMA, SECRET, USER, World};

const END: &str = "]]>]]>";
/// Their replies hold no state, so they are the same in every run.
const REPEATABLE: [&str; 6] = [
    "get-config",
    "edit-config",
    "edit-data",
    "copy-config",
    "validate",
    "commit",
];

static WORLDS: LazyLock<[World; 2]> = LazyLock::new(|| [SECRET, GUESS].map(World::start));

fuzz_target!(init: LazyLock::force(&WORLDS), |input: &[u8]| {
    let [mode, rest @ ..] = input else { return };
    let requests = match mode & 2 {
        0 => split(rest),
        _ => compose::requests(*SCHEMA, rest),
    };
    let [secret, guessed] = &*WORLDS;
    let mentions = |word: &str| {
        let holds = |request: &Vec<u8>| memmem::find(request, word.as_bytes()).is_some();
        requests.iter().any(holds)
    };
    // The fuzzer learns the secret from comparisons, and a reply may repeat a request.
    let (head, tail) = SECRET.split_at(SECRET.len() / 2);
    if mode & 1 == 0 || mentions(head) || mentions(tail) {
        run(secret, "admin", &requests);
        return;
    }
    let wrong = run(secret, USER, &requests);
    for message in wrong.iter().flatten() {
        assert!(!message.contains(SECRET), "{message}");
    }
    if mentions(GUESS) {
        let right = run(guessed, USER, &requests);
        for ((request, wrong), right) in requests.iter().zip(&wrong).zip(&right) {
            // A pattern is charged for by its time.
            let is_cut_short = |reply: &String| reply.contains("resource-denied");
            if wrong != right && is_repeatable(request) && !wrong.iter().chain(right).any(is_cut_short) {
                assert_eq!(wrong.first(), right.first(), "{}", String::from_utf8_lossy(request));
            }
        }
    }
});

fn split(mut text: &[u8]) -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    while let Some(at) = memmem::find(text, END.as_bytes()) {
        messages.push(text[..at].to_vec());
        text = &text[at + END.len()..];
    }
    messages.push(text.to_vec());
    messages
}

/// What comes back for each request.
fn run(world: &World, user: &str, requests: &[Vec<u8>]) -> Vec<Vec<String>> {
    world.reset();
    let mut session = world.server.direct(user);
    let answer = |request: &Vec<u8>| {
        let messages = session.answer(request);
        if user == USER {
            world.assert_guarded(request);
        }
        messages.into_iter().map(well_formed).collect()
    };
    requests.iter().map(answer).collect()
}

fn well_formed(message: Vec<u8>) -> String {
    let message = String::from_utf8(message).unwrap();
    let mut reader = Reader::new(&message).max_depth(1000);
    let read = reader.next_child().and_then(|_| reader.skip());
    assert_eq!(read, Ok(()), "{message}");
    assert!(!message.contains(END), "{message}");
    message
}

fn is_repeatable(request: &[u8]) -> bool {
    let text = String::from_utf8_lossy(request);
    let mut reader = Reader::new(&text);
    let operation = reader.next_child().and_then(|_| reader.next_child());
    matches!(operation, Ok(Some(start)) if REPEATABLE.contains(&&*start.name))
}
