//! One NETCONF session: a thread that turns a link's bytes into requests, in order.

mod hello;
mod output;
mod registry;

use std::io::{self, Write};
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use segue_datastore::{Error, ErrorTag};
use tracing::warn;

pub use registry::{Counter, Counters, Ending, Record, Registry};

use self::output::Message;
use crate::framing::{Decoder, Framing, FramingError};
use crate::notify::Subscription;
use crate::rpc::{self, Answer, Reply};
use crate::shared::Shared;
use crate::transport::{Event, Link, Peer, Seat};

/// Starts the session of an authenticated peer.
pub fn spawn(shared: Arc<Shared>, peer: Peer, seat: Seat, link: Link) {
    let mut session = Session {
        record: shared.sessions.enter(peer, link.remote().clone()),
        decoder: Decoder::new(shared.limits.message_size),
        framing: Framing::EndOfMessage,
        hello_due: Instant::now().checked_add(shared.limits.login_time()),
        greeted: false,
        subscription: None,
        ending: Ending::Other,
        _seat: seat,
        link,
        shared,
    };
    let thread = thread::Builder::new()
        .name("netconf-session".into())
        .stack_size(8 << 20);
    if let Err(error) = thread.spawn(move || session.run()) {
        warn!(%error, "cannot start a session");
    }
}

/// Gives up all that a session holds. It does no harm to call this twice.
pub fn release(shared: &Shared, record: &Record, ending: Ending) {
    let how = match ending {
        Ending::Closed => segue_datastore::Ending::Closed,
        _ => segue_datastore::Ending::Lost,
    };
    shared
        .store
        .with(|datastore| datastore.end_session(record.id, how));
    shared.sessions.leave(record, ending);
}

struct Session {
    shared: Arc<Shared>,
    record: Arc<Record>,
    link: Link,
    decoder: Decoder,
    framing: Framing,
    hello_due: Option<Instant>,
    greeted: bool,
    subscription: Option<Subscription>,
    ending: Ending,
    _seat: Seat,
}

impl Session {
    fn run(&mut self) {
        let Err(ending) = self.serve();
        self.ending = ending;
    }

    fn serve(&mut self) -> Result<std::convert::Infallible, Ending> {
        let hello = hello::ours(&self.shared.capabilities, self.record.id);
        self.send(|out| out.write_all(hello.as_bytes()))?;
        loop {
            match self.link.next(self.decoder.held(), self.deadline()) {
                Event::Data(data) => self.receive(&data)?,
                Event::Wake => {}
                Event::Overflow => {
                    let reason =
                        "the server holds too many unanswered requests (twice --max-message-size)";
                    return Err(self.refuse(Error::resource_denied(reason)));
                }
                Event::Closed => return Err(Ending::Dropped),
            }
            if !self.greeted && self.hello_due.is_some_and(|due| due <= Instant::now()) {
                return Err(Ending::Timeout);
            }
            self.send_notifications()?;
        }
    }

    fn deadline(&self) -> Option<Instant> {
        match &self.subscription {
            Some(subscription) => subscription.deadline(),
            None => self.hello_due.filter(|_| !self.greeted),
        }
    }

    fn receive(&mut self, mut data: &[u8]) -> Result<(), Ending> {
        while !self.record.remote.is_hung_up() {
            match self.decoder.decode(&mut data) {
                Ok(None) => break,
                Ok(Some(message)) if self.greeted => self.answer(message)?,
                Ok(Some(message)) => self.greet(&message)?,
                Err(error @ FramingError::TooBig(_)) => {
                    return Err(
                        self.refuse(Error::too_big(format!("{error} (--max-message-size)")))
                    );
                }
                Err(error) => return Err(self.refuse(Error::malformed_message(error.to_string()))),
            }
        }
        Ok(())
    }

    fn greet(&mut self, message: &[u8]) -> Result<(), Ending> {
        self.framing = hello::read(message, &self.shared.limits).map_err(|error| {
            warn!(session = self.record.id, reason = ?error.message, "bad hello");
            Ending::BadHello
        })?;
        self.decoder.set_framing(self.framing);
        self.greeted = true;
        Ok(())
    }

    fn answer(&mut self, message: Vec<u8>) -> Result<(), Ending> {
        let reply = rpc::answer(
            &self.shared,
            &self.record,
            self.subscription.is_some(),
            message,
        );
        match self.reply(reply)? {
            Some(Answer::Close) => return Err(Ending::Closed),
            Some(Answer::Subscribed(subscription)) => self.subscription = Some(subscription),
            _ => {}
        }
        Ok(())
    }

    fn reply(&mut self, mut reply: Reply) -> Result<Option<Answer>, Ending> {
        if let Err(errors) = &mut reply.outcome {
            self.shared.sessions.count(&self.record, Counter::RpcErrors);
            // The tag is new in NETCONF 1.1, and must not be sent to older clients.
            for error in errors
                .iter_mut()
                .filter(|error| error.tag == ErrorTag::MalformedMessage)
            {
                if self.framing == Framing::EndOfMessage {
                    error.tag = ErrorTag::OperationFailed;
                }
            }
        }
        self.send(|out| reply.write(out))?;
        Ok(reply.outcome.ok())
    }

    /// Says why the stream cannot be read any further.
    fn refuse(&mut self, error: Error) -> Ending {
        warn!(session = self.record.id, reason = ?error.message, "closing the session");
        self.shared.sessions.count(&self.record, Counter::BadRpcs);
        let _ = self.reply(Reply::unaddressed(error));
        Ending::Other
    }

    fn send_notifications(&mut self) -> Result<(), Ending> {
        let Some(subscription) = &mut self.subscription else {
            return Ok(());
        };
        let notifications = subscription.poll(&self.shared);
        if subscription.is_complete() {
            self.subscription = None;
        }
        for notification in notifications {
            self.shared
                .sessions
                .count(&self.record, Counter::Notifications);
            self.send(|out| out.write_all(notification.as_bytes()))?;
        }
        Ok(())
    }

    fn send(&self, write: impl FnOnce(&mut Message) -> io::Result<()>) -> Result<(), Ending> {
        let mut message = Message::new(&self.link, self.framing);
        write(&mut message)
            .and_then(|()| message.finish())
            .map_err(|_| Ending::Dropped)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        release(
            &self.shared,
            &self.record,
            self.record.ended().unwrap_or(self.ending),
        );
    }
}
