//! The capabilities exchange (RFC 6241 section 8.1).

use segue_datastore::Error;
use segue_datastore::xml::escape;

use crate::Limits;
use crate::framing::Framing;
use crate::names::{BASE, BASE_1_0, BASE_1_1};
use crate::rpc::envelope;

pub fn ours(capabilities: &[String], session: u32) -> String {
    let mut hello = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<hello xmlns=\"{BASE}\">\n<capabilities>\n"
    );
    for capability in capabilities {
        hello += "<capability>";
        escape(&mut hello, capability);
        hello += "</capability>\n";
    }
    hello + &format!("</capabilities>\n<session-id>{session}</session-id>\n</hello>")
}

/// Checks the client's `<hello>`, and returns the framing that follows it.
pub fn read(message: &[u8], limits: &Limits) -> Result<Framing, Error> {
    let mut reader = envelope::reader(message, limits)?;
    let hello = match reader.next_child()? {
        Some(start) if start.name == "hello" && envelope::is_base(&start) => {
            reader.element(start)?
        }
        _ => {
            return Err(Error::malformed_message(
                "the first message is not a <hello>",
            ));
        }
    };
    envelope::expect_end(&mut reader)?;
    if hello
        .children
        .iter()
        .any(|child| child.start.name == "session-id")
    {
        return Err(Error::malformed_message(
            "a client's <hello> has no <session-id>",
        ));
    }
    let lists = hello
        .children
        .iter()
        .filter(|child| child.start.name == "capabilities");
    // A version's parameters are not compared.
    let offered: Vec<&str> = lists
        .flat_map(|list| &list.children)
        .filter_map(|uri| uri.text.trim().split('?').next())
        .collect();
    if offered.contains(&BASE_1_1) {
        Ok(Framing::Chunked)
    } else if offered.contains(&BASE_1_0) {
        Ok(Framing::EndOfMessage)
    } else {
        Err(Error::malformed_message(
            "the <hello> offers neither base:1.0 nor base:1.1",
        ))
    }
}
