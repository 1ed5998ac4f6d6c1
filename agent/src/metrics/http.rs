//! As much HTTP/1.1 as a scrape needs: one request without a body, one answer.

use std::io::{self, BufRead, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use data_encoding::BASE64;

const LONGEST_HEAD: u64 = 16 * 1024;

/// The head of a request.
pub struct Request {
    line: String,
    /// The user and password of `Authorization: Basic`.
    pub credentials: Option<(String, String)>,
}

impl Request {
    pub fn read(input: impl BufRead) -> io::Result<Self> {
        let mut lines = input.take(LONGEST_HEAD).lines();
        let line = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??;
        let mut credentials = None;
        for header in lines {
            let header = header?;
            if header.is_empty() {
                return Ok(Self { line, credentials });
            }
            credentials = credentials.or_else(|| basic(&header));
        }
        Err(io::ErrorKind::UnexpectedEof.into())
    }

    /// Whether this is a GET of `path`, with any query.
    pub fn asks_for(&self, path: &str) -> bool {
        self.line.split([' ', '?']).take(2).eq(["GET", path])
    }
}

fn basic(header: &str) -> Option<(String, String)> {
    let (name, value) = header.split_once(':')?;
    let (scheme, token) = value.trim().split_once(' ')?;
    if !(name.eq_ignore_ascii_case("authorization") && scheme.eq_ignore_ascii_case("basic")) {
        return None;
    }
    let pair = String::from_utf8(BASE64.decode(token.trim().as_bytes()).ok()?).ok()?;
    pair.split_once(':')
        .map(|(user, password)| (user.into(), password.into()))
}

#[derive(Clone, Copy)]
pub enum Status {
    Ok,
    Unauthorized,
    Forbidden,
    NotFound,
    Unavailable,
}

pub fn respond(mut output: impl Write, status: Status, body: &str) -> io::Result<()> {
    let status = match status {
        Status::Ok => "200 OK",
        Status::Unauthorized => "401 Unauthorized\r\nWWW-Authenticate: Basic realm=\"segue\"",
        Status::Forbidden => "403 Forbidden",
        Status::NotFound => "404 Not Found",
        Status::Unavailable => "503 Service Unavailable",
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    // One write: a refusal must be on its way before the unread request resets the connection.
    output.write_all((head + body).as_bytes())
}

/// A stream whose reads share one deadline, so that a trickle of bytes cannot hold a thread.
pub struct Timed<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
}

impl<'a> Timed<'a> {
    pub fn new(stream: &'a TcpStream, time: Duration) -> Self {
        Self {
            stream,
            deadline: Instant::now() + time,
        }
    }
}

impl Read for Timed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A timeout of zero is an error, which is what a passed deadline should be.
        self.stream.set_read_timeout(Some(
            self.deadline.saturating_duration_since(Instant::now()),
        ))?;
        self.stream.read(buffer)
    }
}
