//! Reading an `<rpc-reply>`.

use std::fmt;

use segue_datastore::xml::{Element, Reader};

use crate::cli::terminal::safe;

/// Finds descendants by a path of local names, such as `state/packets`.
pub trait Lookup {
    /// Every element at the path.
    fn all(&self, path: &str) -> Vec<&Self>;

    /// The text of the first element at the path.
    fn leaf(&self, path: &str) -> Option<&str>;
}

impl Lookup for Element {
    fn all(&self, path: &str) -> Vec<&Self> {
        path.split('/').fold(vec![self], |parents, name| {
            let children = parents.into_iter().flat_map(|parent| &parent.children);
            children.filter(|child| child.start.name == name).collect()
        })
    }

    fn leaf(&self, path: &str) -> Option<&str> {
        self.all(path).first().map(|element| &*element.text)
    }
}

/// The agent understood a request and said no.
#[derive(Debug)]
pub struct Refusal(Vec<RpcError>);

#[derive(Debug)]
struct RpcError {
    tag: String,
    path: Option<String>,
    message: Option<String>,
}

impl Refusal {
    /// Whether `error` is a refusal with this `error-tag`.
    pub fn has_tag(error: &anyhow::Error, tag: &str) -> bool {
        let refusal = error.downcast_ref::<Self>();
        refusal.is_some_and(|refusal| refusal.0.iter().any(|error| error.tag == tag))
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, error) in self.0.iter().enumerate() {
            let lead = if index == 0 { "" } else { "\nerror: " };
            let message = error.message.as_deref().unwrap_or("the agent refused");
            write!(f, "{lead}{} [{}]", safe(message.trim()), safe(&error.tag))?;
            if let Some(path) = &error.path {
                write!(f, "\n  at {}", safe(path.trim()))?;
            }
        }
        Ok(())
    }
}

impl std::error::Error for Refusal {}

/// Returns the `<rpc-reply>` element, or its errors as a [`Refusal`].
pub fn parse(text: &str) -> anyhow::Result<Element> {
    let mut reader = Reader::new(text);
    let Some(start) = reader.next_child()? else {
        anyhow::bail!("the agent's reply is empty");
    };
    let reply = reader.element(start)?;
    let errors = reply.all("rpc-error").into_iter();
    let errors = errors.filter(|error| error.leaf("error-severity") != Some("warning"));
    let errors = Vec::from_iter(errors.map(|error| RpcError {
        tag: error.leaf("error-tag").unwrap_or_default().to_owned(),
        path: error.leaf("error-path").map(String::from),
        message: error.leaf("error-message").map(String::from),
    }));
    if errors.is_empty() {
        Ok(reply)
    } else {
        Err(Refusal(errors).into())
    }
}
