//! The bridge between an asynchronous byte stream and the thread of its session.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use segue_management::Connection;
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::sync::{Notify, mpsc};
use tokio::time::timeout;

/// Input that each session may hold whatever the others do.
const OWN_INPUT: usize = 1 << 20;
const PIECE: usize = 64 << 10;
/// Pieces of output on their way; more would only buffer what the client has not read.
const OUTPUT_PIECES: usize = 4;
/// How long a client may go on with a message that was refused for its size.
const LINGER: Duration = Duration::from_secs(30);

/// Caps the unanswered input of all sessions together.
pub struct InputPool {
    used: AtomicUsize,
    size: usize,
}

impl InputPool {
    pub fn new(size: usize) -> Arc<Self> {
        Arc::new(Self {
            used: AtomicUsize::new(0),
            size,
        })
    }

    /// Records that a session's input went from `before` to `after` bytes; says if that fits.
    fn resize(&self, before: usize, after: usize) -> bool {
        let [before, after] = [before, after].map(|held| held.saturating_sub(OWN_INPUT));
        if after <= before {
            self.used.fetch_sub(before - after, Relaxed);
            return true;
        }
        self.used.fetch_add(after - before, Relaxed) + (after - before) <= self.size
    }
}

/// What a session waits for.
#[derive(Debug)]
pub enum Event {
    Data(Vec<u8>),
    /// [`Connection::wake`] was called, or the deadline passed.
    Wake,
    /// The client sent more than the pool holds.
    Overflow,
    Closed,
}

#[derive(Default)]
struct Inbox {
    pieces: VecDeque<Vec<u8>>,
    /// Bytes in `pieces`, and bytes that the session took and still holds.
    queued: usize,
    taken: usize,
    woken: bool,
    /// Further input is thrown away.
    overflowed: bool,
    ended: bool,
}

/// The part of a link that other threads may use.
pub struct Remote {
    inbox: Mutex<Inbox>,
    changed: Condvar,
    hung_up: AtomicBool,
    hang_up: Notify,
    end_of_input: Notify,
    pool: Arc<InputPool>,
}

impl Remote {
    pub fn new(pool: Arc<InputPool>) -> Arc<Self> {
        Arc::new(Self {
            inbox: Mutex::default(),
            changed: Condvar::new(),
            hung_up: AtomicBool::new(false),
            hang_up: Notify::new(),
            end_of_input: Notify::new(),
            pool,
        })
    }

    fn update(&self, change: impl FnOnce(&mut Inbox)) {
        change(&mut self.inbox.lock());
        self.changed.notify_one();
    }

    /// Never waits for the session: a client that pipelines requests must still get its SSH
    /// window adjustments through, or both sides would wait for ever.
    pub fn deliver(&self, data: &[u8]) {
        self.update(|inbox| {
            if inbox.overflowed || self.is_hung_up() {
                return;
            }
            let held = inbox.queued + inbox.taken;
            inbox.overflowed = !self.pool.resize(held, held + data.len());
            inbox.queued += data.len();
            match inbox.pieces.back_mut() {
                Some(last) if last.len() + data.len() <= PIECE => last.extend_from_slice(data),
                _ => inbox.pieces.push_back(data.to_vec()),
            }
        });
    }

    /// Marks the end of input. Requests that came before it still get their replies.
    pub fn end_input(&self) {
        self.update(|inbox| inbox.ended = true);
        self.end_of_input.notify_one();
    }
}

impl Connection for Remote {
    fn wake(&self) {
        self.update(|inbox| inbox.woken = true);
    }

    fn hang_up(&self) {
        self.update(|_| self.hung_up.store(true, Relaxed));
        self.hang_up.notify_one();
    }

    fn is_hung_up(&self) -> bool {
        self.hung_up.load(Relaxed)
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        let inbox = self.inbox.get_mut();
        self.pool.resize(inbox.queued + inbox.taken, 0);
    }
}

/// The session's end of a link. Its calls block.
pub struct Link {
    remote: Arc<Remote>,
    output: mpsc::Sender<Vec<u8>>,
}

impl Link {
    pub fn new(pool: Arc<InputPool>) -> (Self, Carrier) {
        let remote = Remote::new(pool);
        let (output, pieces) = mpsc::channel(OUTPUT_PIECES);
        (
            Self {
                remote: remote.clone(),
                output,
            },
            Carrier { remote, pieces },
        )
    }

    pub fn is_hung_up(&self) -> bool {
        self.remote.is_hung_up()
    }

    /// Waits for something to do. `held` is how much of the earlier data the session still keeps.
    pub fn next(&self, held: usize, deadline: Option<Instant>) -> Event {
        let Remote {
            inbox,
            changed,
            pool,
            ..
        } = &*self.remote;
        let mut inbox = inbox.lock();
        pool.resize(inbox.queued + inbox.taken, inbox.queued + held);
        inbox.taken = held;
        loop {
            if self.remote.is_hung_up() {
                return Event::Closed;
            } else if inbox.overflowed {
                return Event::Overflow;
            } else if let Some(piece) = inbox.pieces.pop_front() {
                inbox.queued -= piece.len();
                inbox.taken += piece.len();
                return Event::Data(piece);
            } else if inbox.ended {
                return Event::Closed;
            } else if std::mem::take(&mut inbox.woken) {
                return Event::Wake;
            }
            match deadline {
                None => changed.wait(&mut inbox),
                Some(at) => inbox.woken |= changed.wait_until(&mut inbox, at).timed_out(),
            }
        }
    }

    /// Throws away what has come and all that follows, for a session that is about to end.
    pub fn discard_input(&self) {
        self.remote.update(|inbox| {
            self.remote.pool.resize(inbox.queued + inbox.taken, 0);
            *inbox = Inbox {
                overflowed: true,
                ..Inbox::default()
            };
        });
    }

    /// Sends `piece`, waiting while the client is behind.
    pub fn send(&self, piece: Vec<u8>) -> io::Result<()> {
        self.output
            .blocking_send(piece)
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

/// The transport's end of a link.
pub struct Carrier {
    remote: Arc<Remote>,
    pieces: mpsc::Receiver<Vec<u8>>,
}

impl Carrier {
    pub fn remote(&self) -> &Arc<Remote> {
        &self.remote
    }

    /// Writes the session's output until the session ends, it is hung up, or `read` finds the
    /// connection gone.
    pub async fn carry(
        mut self,
        read: impl Future<Output = ()>,
        mut writer: impl AsyncWrite + Unpin,
    ) {
        let write = async {
            while let Some(piece) = self.pieces.recv().await
                && writer.write_all(&piece).await.is_ok()
                && writer.flush().await.is_ok()
            {}
            // Most clients read no refusal until they have sent all of their message.
            let is_discarding = self.remote.inbox.lock().overflowed;
            if is_discarding && writer.shutdown().await.is_ok() {
                let _ = timeout(LINGER, self.remote.end_of_input.notified()).await;
            }
        };
        tokio::select! {
            () = read => {}
            () = write => {}
            () = self.remote.hang_up.notified() => {}
        }
    }
}

impl Drop for Carrier {
    fn drop(&mut self) {
        self.remote.hang_up();
    }
}
