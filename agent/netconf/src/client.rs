//! A small blocking client, for the command line and the benchmark.

use std::io::ErrorKind::{TimedOut, WouldBlock};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use crate::framing::{Decoder, Framing};
use crate::names::{BASE, BASE_1_0, BASE_1_1};
use crate::socket_path::SocketPath;

/// netopeer2 refuses a chunk of over 10 MB.
const CHUNK: usize = 1 << 19;

/// Connects to the Unix socket of the agent whose state folder is `state_dir`.
pub fn connect_local(state_dir: &Path) -> io::Result<UnixStream> {
    UnixStream::connect(SocketPath::new(state_dir)?.path())
}

/// A NETCONF session over any byte stream.
pub struct Client<S> {
    stream: BufReader<S>,
    decoder: Decoder,
    framing: Framing,
    hello: String,
    message_id: u64,
}

impl<S: Read + Write> Client<S> {
    /// Exchanges `<hello>` messages over `stream`.
    pub fn new(stream: S) -> io::Result<Self> {
        let mut client = Self {
            stream: BufReader::with_capacity(1 << 18, stream),
            decoder: Decoder::new(usize::MAX),
            framing: Framing::EndOfMessage,
            hello: String::new(),
            message_id: 0,
        };
        client.hello = client.receive()?;
        if !client.hello.contains(BASE_1_0) && !client.hello.contains(BASE_1_1) {
            // Our own server says in this place why it refuses a session.
            return Err(io::Error::new(
                io::ErrorKind::ConnectionRefused,
                client.hello,
            ));
        }
        client.send(&format!(
            "<hello xmlns=\"{BASE}\"><capabilities><capability>{BASE_1_0}</capability>\
             <capability>{BASE_1_1}</capability></capabilities></hello>"
        ))?;
        if client.hello.contains(BASE_1_1) {
            client.framing = Framing::Chunked;
            client.decoder.set_framing(Framing::Chunked);
        }
        Ok(client)
    }

    /// The server's `<hello>`.
    pub fn hello(&self) -> &str {
        &self.hello
    }

    /// Sends `operation` in an `<rpc>` and returns the next message, which is its `<rpc-reply>`
    /// unless the session has a subscription.
    pub fn call(&mut self, operation: &str) -> io::Result<String> {
        self.message_id += 1;
        let id = self.message_id;
        let request = format!("<rpc xmlns=\"{BASE}\" message-id=\"{id}\">{operation}</rpc>");
        match self.send(&request) {
            Ok(()) => self.receive(),
            Err(error) if matches!(error.kind(), TimedOut | WouldBlock) => Err(error),
            // A server that ends the session in the middle of a request first says why.
            Err(error) => self.receive().or(Err(error)),
        }
    }

    /// Waits for the next message.
    pub fn receive(&mut self) -> io::Result<String> {
        loop {
            let mut input = self.stream.fill_buf()?;
            let available = input.len();
            if available == 0 {
                let reason = "the server closed the session";
                return Err(io::Error::new(io::ErrorKind::UnexpectedEof, reason));
            }
            let message = self.decoder.decode(&mut input).map_err(io::Error::other)?;
            let used = available - input.len();
            self.stream.consume(used);
            if let Some(message) = message {
                return String::from_utf8(message).map_err(io::Error::other);
            }
        }
    }

    fn send(&mut self, message: &str) -> io::Result<()> {
        let mut wire = Vec::with_capacity(message.len() + 32);
        for piece in message.as_bytes().chunks(CHUNK) {
            self.framing.encode(piece, &mut wire);
        }
        wire.extend_from_slice(self.framing.terminator());
        // No flush: on an ssh2 channel that would discard what has been received.
        self.stream.get_mut().write_all(&wire)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_is_read_though_the_request_could_not_be_sent() {
        let (ours, mut server) = UnixStream::pair().unwrap();
        write!(server, "<hello>{BASE_1_0}</hello>]]>]]>").unwrap();
        let mut client = Client::new(ours).unwrap();
        write!(server, "<too-big/>]]>]]>").unwrap();
        drop(server);
        assert_eq!(client.call("<get/>").unwrap(), "<too-big/>");
        let error = client.call("<get/>").unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::BrokenPipe);
    }
}
