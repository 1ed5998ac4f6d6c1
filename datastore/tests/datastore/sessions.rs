//! The candidate, locks, confirmed commits, and the backend's part in a commit.

use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use segue_datastore::Target::{Candidate, Running};
use segue_datastore::*;

use crate::support::*;

const MINUTE: Duration = Duration::from_secs(60);

fn confirmed(persist: Option<&str>) -> CommitOptions {
    CommitOptions {
        confirmed: Some(MINUTE),
        persist: persist.map(Into::into),
        persist_id: None,
    }
}

impl Bench {
    fn commit(
        &mut self,
        id: u32,
        content: &str,
        options: CommitOptions,
        now: Instant,
    ) -> Result<(), Errors> {
        self.edit_as(id, Candidate, content)?;
        self.store.commit(&session(id), options, now)
    }

    fn motto(&self, target: Target) -> String {
        self.store
            .snapshot(target)
            .text("zoo/motto")
            .unwrap_or_default()
            .to_owned()
    }

    fn steps(&mut self) -> Vec<ConfirmStep> {
        let step = |event| match event {
            Event::Confirmed { step, .. } => Some(step),
            Event::Changed { .. } => None,
        };
        self.store
            .take_events()
            .into_iter()
            .filter_map(step)
            .collect()
    }
}

#[test]
fn the_candidate_is_a_set_of_changes_over_running() {
    let mut bench = Bench::with(&zoo("<pen><name>a</name></pen><pen><name>b</name></pen>"));
    let changes =
        "<pen><name>a</name><size>2</size></pen><pen nc:operation='delete'><name>b</name></pen>";
    bench.edit_as(2, Candidate, &zoo(changes)).unwrap();
    bench
        .edit(&zoo(
            "<motto>x</motto><pen><name>a</name><trough><id>1</id></trough></pen>",
        ))
        .unwrap();
    bench
        .store
        .commit(&session(2), CommitOptions::default(), Instant::now())
        .unwrap();
    assert_eq!(
        bench.running(),
        config(&zoo(
            "<motto>x</motto><pen><name>a</name><size>2</size><trough><id>1</id></trough></pen>"
        ))
    );
}

#[test]
fn locks_keep_others_out() {
    let mut bench = Bench::with("");
    bench.store.lock(1, Running).unwrap();
    assert_eq!(
        bench.store.lock(2, Running).unwrap_err().info,
        [Info::SessionId(1)]
    );
    assert_eq!(tag(bench.edit_as(2, Running, &motto("x"))), "in-use");
    assert_eq!(
        tag(bench.commit(2, &motto("x"), CommitOptions::default(), Instant::now())),
        "in-use"
    );
    assert_eq!(tag(bench.store.unlock(2, Running)), "operation-failed");
    assert_eq!(tag(bench.store.lock(1, Candidate)), "lock-denied");
    bench.store.discard_changes(&session(1)).unwrap();
    bench.store.lock(1, Candidate).unwrap();
    bench.edit_as(1, Candidate, &motto("x")).unwrap();
    bench.store.unlock(1, Candidate).unwrap();
    assert_eq!(bench.motto(Candidate), "");
}

#[test]
fn a_lost_session_takes_its_locks_edits_and_confirmed_commit_with_it() {
    let mut bench = Bench::with(&motto("old"));
    bench.store.lock(1, Running).unwrap();
    bench
        .commit(1, &motto("risky"), confirmed(None), Instant::now())
        .unwrap();
    bench.edit_as(1, Candidate, &motto("half done")).unwrap();
    bench.store.end_session(1, Ending::Lost);
    assert_eq!(
        [Running, Candidate].map(|target| bench.motto(target)),
        ["old", "old"]
    );
    assert_eq!(
        (bench.store.lock_holder(Running), bench.store.deadline()),
        (None, None)
    );
    bench.edit_as(2, Candidate, &motto("for later")).unwrap();
    bench.store.end_session(2, Ending::Closed);
    assert_eq!(bench.motto(Candidate), "for later");
}

#[test]
fn a_series_of_confirmed_commits_is_undone_whole_when_its_time_is_up() {
    let (mut bench, start) = (Bench::with(&motto("old")), Instant::now());
    bench
        .commit(1, &motto("first"), confirmed(None), start)
        .unwrap();
    bench
        .commit(1, &motto("second"), confirmed(None), start + MINUTE / 2)
        .unwrap();
    assert_eq!(
        tag(bench.edit_as(2, Running, &motto("would be lost"))),
        "in-use"
    );
    assert_eq!(tag(bench.store.lock(2, Running)), "lock-denied");
    bench.store.expire(start + MINUTE);
    assert_eq!(bench.motto(Running), "second");
    bench.store.expire(start + MINUTE * 2);
    assert_eq!(bench.motto(Running), "old");
    assert_eq!(
        bench.steps(),
        [
            ConfirmStep::Start,
            ConfirmStep::Extend,
            ConfirmStep::Timeout
        ]
    );
}

#[test]
fn a_persistent_commit_outlives_its_session_and_needs_its_token() {
    let (mut bench, now) = (Bench::with(""), Instant::now());
    bench
        .commit(1, &motto("new"), confirmed(Some("token")), now)
        .unwrap();
    bench.store.end_session(1, Ending::Lost);
    let with_id = |id: &str| CommitOptions {
        persist_id: Some(id.into()),
        ..CommitOptions::default()
    };
    assert_eq!(
        tag(bench.commit(2, "", CommitOptions::default(), now)),
        "in-use"
    );
    assert_eq!(
        tag(bench.store.cancel_commit(&session(2), Some("guess"))),
        "invalid-value"
    );
    bench.commit(2, "", with_id("token"), now).unwrap();
    assert_eq!(bench.steps(), [ConfirmStep::Start, ConfirmStep::Complete]);
    assert_eq!(
        tag(bench.store.cancel_commit(&session(2), None)),
        "operation-failed"
    );
    assert_eq!(bench.reopen(schema(), false).motto(Running), "new");
}

#[test]
fn a_confirmed_commit_that_fails_leaves_no_timer() {
    let mut bench = Bench::with("");
    assert_eq!(
        tag(bench.commit(
            1,
            &zoo("<tour>nowhere</tour>"),
            confirmed(None),
            Instant::now()
        )),
        "data-missing"
    );
    assert_eq!(bench.store.deadline(), None);
    bench.edit(&motto("later")).unwrap();
    assert_eq!(bench.reopen(schema(), false).motto(Running), "later");
}

#[test]
fn an_unconfirmed_commit_is_undone_at_the_next_start_however_long_its_series() {
    let mut bench = Bench::with(&motto("old"));
    // More than the history holds, and than can wait in the head's file.
    for n in 0..140 {
        bench
            .commit(1, &motto(n), confirmed(None), Instant::now())
            .unwrap();
    }
    let folder = bench.close();
    assert_eq!(
        read_stopped(schema(), folder.path()).unwrap().0,
        config(&motto("old"))
    );
    for _ in 0..2 {
        let store = open(folder.path(), schema(), false).unwrap();
        assert_eq!(
            (store.snapshot(Running), store.history().last().unwrap().id),
            (config(&motto("old")), 142)
        );
    }
}

/// Tells what it is asked to do, and refuses the motto "no".
struct Recorder(Sender<&'static str>);

impl Backend for Recorder {
    fn prepare<'a>(
        &'a mut self,
        new: &Node,
        _: &Delta,
        _: Nature,
    ) -> Result<Box<dyn Prepared + 'a>, Error> {
        self.0.send("prepare").unwrap();
        match new.text("zoo/motto") {
            Some("no") => Err(Error::operation_failed("no")),
            _ => Ok(Box::new(Recorder(self.0.clone()))),
        }
    }
}

impl Prepared for Recorder {
    fn publish(self: Box<Self>) {
        self.0.send("publish").unwrap();
    }
}

#[test]
fn the_backend_sees_only_valid_authorised_changes_and_can_refuse_them() {
    let (mut bench, (sender, calls)) = (Bench::with(""), channel());
    bench.store.set_backend(Box::new(Recorder(sender)));
    let denied = Actor {
        authorize: &|_, _| Err(Error::access_denied("no")),
        ..session(1)
    };
    assert_eq!(
        tag(bench.store.replace(&denied, Running, config(&motto("x")))),
        "access-denied"
    );
    bench.edit(&zoo("<tour>nowhere</tour>")).unwrap_err();
    bench.edit(&motto("yes")).unwrap();
    bench.edit(&motto("yes")).unwrap();
    bench.edit(&motto("no")).unwrap_err();
    assert_eq!(
        calls.try_iter().collect::<Vec<_>>(),
        ["prepare", "publish", "prepare"]
    );
    assert_eq!(bench.store.watch().snapshot(), config(&motto("yes")));
    assert_eq!(bench.reopen(schema(), false).motto(Running), "yes");
}

#[test]
fn an_absent_users_persistent_commit_can_be_overruled() {
    let mut bench = Bench::with(&motto("old"));
    bench
        .commit(1, &motto("new"), confirmed(Some("token")), Instant::now())
        .unwrap();
    assert!(!bench.store.is_held_by_absent_other("admin"));
    bench.store.end_session(1, Ending::Lost);
    assert!(
        bench.store.is_held_by_absent_other("admin")
            && !bench.store.is_held_by_absent_other("tester")
    );
    bench
        .store
        .overrule_commit(&Actor::unrestricted(2, "admin"))
        .unwrap();
    assert_eq!(bench.motto(Running), "old");
}

#[test]
fn the_candidates_entries_keep_their_places_when_running_changes() {
    let keepers = |names: &str| -> String {
        names
            .chars()
            .map(|name| format!("<keeper><name>{name}</name></keeper>"))
            .collect()
    };
    let mut bench = Bench::with(&keepers("qab"));
    let inserted = "<keeper yang:insert='after' yang:key=\"[name='a']\"><name>n</name></keeper>";
    bench
        .edit_as(2, Candidate, &(inserted.to_owned() + &keepers("yx")))
        .unwrap();
    bench
        .store
        .replace(&session(1), Running, config(&keepers("12qabr")))
        .unwrap();
    assert_eq!(
        bench.store.snapshot(Candidate),
        config(&keepers("12qanbryx"))
    );
}
