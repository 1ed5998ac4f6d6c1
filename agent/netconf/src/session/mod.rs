//! One NETCONF session: a thread that turns a link's bytes into requests, in order.

mod hello;
mod output;

use std::io::{self, Write};
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use segue_datastore::{Error, ErrorTag};
use segue_management::{Counter, Ending, Permit};
use tracing::warn;

use self::hello::Greeting;
use self::output::Message;
use crate::framing::{Decoder, Framing, FramingError};
use crate::link::{Event, Link};
use crate::print;
use crate::rpc::{self, Answer, Reply};

/// Serves a session of the core over `link`.
pub fn spawn(core: segue_management::Session, seat: Arc<Permit>, link: Link) {
    let limits = core.limits();
    let session = Session {
        decoder: Decoder::new(limits.message_size),
        framing: Framing::EndOfMessage,
        hello_due: Instant::now().checked_add(limits.login_time()),
        greeting: Some(Greeting::new(limits.message_size)),
        _seat: seat,
        link,
        core,
    };
    let thread = thread::Builder::new()
        .name("netconf-session".into())
        .stack_size(8 << 20);
    if let Err(error) = thread.spawn(move || session.run()) {
        warn!(%error, "cannot start a session");
    }
}

struct Session {
    core: segue_management::Session,
    link: Link,
    decoder: Decoder,
    framing: Framing,
    hello_due: Option<Instant>,
    /// Until the client's `<hello>` has come.
    greeting: Option<Greeting>,
    _seat: Arc<Permit>,
}

impl Session {
    fn run(mut self) {
        let Err(ending) = self.serve();
        self.core.end(ending);
    }

    fn serve(&mut self) -> Result<std::convert::Infallible, Ending> {
        let hello = hello::ours(self.core.capabilities(), self.core.id());
        self.send(|out| out.write_all(hello.as_bytes()))?;
        loop {
            let held = self.decoder.held() + self.greeting.as_ref().map_or(0, Greeting::held);
            match self.link.next(held, self.deadline()) {
                Event::Data(data) => self.receive(&data)?,
                Event::Wake => {}
                Event::Overflow => {
                    self.link.discard_input();
                    let reason =
                        "the server holds too many unanswered requests (twice --max-message-size)";
                    return Err(self.refuse(Error::resource_denied(reason)));
                }
                Event::Closed => return Err(Ending::Dropped),
            }
            if self.greeting.is_some() && self.hello_due.is_some_and(|due| due <= Instant::now()) {
                warn!(
                    session = self.core.id(),
                    "no whole <hello>, ending in ]]>]]>, in time (--login-timeout)"
                );
                return Err(Ending::Timeout);
            }
            self.send_notifications()?;
        }
    }

    fn deadline(&self) -> Option<Instant> {
        match self.greeting {
            Some(_) => self.hello_due,
            None => self.core.deadline(),
        }
    }

    fn receive(&mut self, mut data: &[u8]) -> Result<(), Ending> {
        while !self.link.is_hung_up() {
            let message = match &mut self.greeting {
                Some(greeting) => greeting.take(&mut data),
                None => self.decoder.decode(&mut data),
            };
            match message {
                Ok(None) => break,
                Ok(Some(message)) if self.greeting.is_none() => self.answer(message)?,
                Ok(Some(message)) => self.greet(&message)?,
                Err(error @ FramingError::TooBig(_)) => {
                    self.link.discard_input();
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
        self.framing = hello::read(message, self.core.limits()).map_err(|error| {
            warn!(session = self.core.id(), reason = ?error.message, "bad hello");
            Ending::BadHello
        })?;
        self.decoder.set_framing(self.framing);
        self.greeting = None;
        Ok(())
    }

    fn answer(&mut self, message: Vec<u8>) -> Result<(), Ending> {
        let reply = rpc::answer(&mut self.core, message);
        match self.reply(reply)? {
            Some(Answer::Close) => Err(Ending::Closed),
            _ => Ok(()),
        }
    }

    fn reply(&mut self, mut reply: Reply) -> Result<Option<Answer>, Ending> {
        if let Err(errors) = &mut reply.outcome {
            self.core.count(Counter::RpcErrors);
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
        warn!(session = self.core.id(), reason = ?error.message, "closing the session");
        self.core.count(Counter::BadRpcs);
        let _ = self.reply(Reply::unaddressed(error));
        Ending::Other
    }

    fn send_notifications(&mut self) -> Result<(), Ending> {
        for notification in self.core.notifications() {
            self.core.count(Counter::Notifications);
            self.send(|out| print::notification(&notification, out))?;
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
