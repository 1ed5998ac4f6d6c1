//! An agent's configuration as a tree, and the schema that it takes to read it.

use anyhow::{Context, anyhow};
use segue_datastore::{Node, Schema, Target, xml};
use segue_yang::ModuleText;

use super::{Agent, Lookup, Refusal, reply};

const MONITORING: &str = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring";

impl Agent {
    /// The built-in modules, and those that the agent has from `--yang-dir`.
    pub fn schema(&mut self) -> anyhow::Result<&'static Schema> {
        let builtin = Schema::builtin();
        let listed = self.get(&format!(
            "<netconf-state xmlns='{MONITORING}'><schemas/></netconf-state>"
        ))?;
        let mut added = Vec::new();
        for entry in listed.all("netconf-state/schemas/schema") {
            let name = entry.leaf("identifier").unwrap_or_default();
            let mut submodules = builtin
                .modules()
                .iter()
                .flat_map(|module| &module.submodules);
            if builtin.module(name).is_none() && !submodules.any(|submodule| submodule.name == name)
            {
                added.push(self.module(name, entry.leaf("version").unwrap_or_default())?);
            }
        }
        if added.is_empty() {
            return Ok(builtin);
        }
        Schema::with_modules(added, Vec::new()).context("cannot use the agent's modules")
    }

    fn module(&mut self, name: &str, version: &str) -> anyhow::Result<ModuleText> {
        let mut request = format!("<get-schema xmlns='{MONITORING}'><identifier>");
        xml::escape(&mut request, name);
        request += "</identifier><version>";
        xml::escape(&mut request, version);
        let reply = self.call(&(request + "</version></get-schema>"))?;
        Ok(ModuleText::new(
            reply.leaf("data").unwrap_or_default(),
            None,
        ))
    }

    /// Reads a whole datastore.
    pub fn config(&mut self, schema: &'static Schema, source: Target) -> anyhow::Result<Node> {
        let text = self.call_raw(&format!(
            "<get-config><source><{source}/></source></get-config>"
        ))?;
        Node::from_xml(schema, &text).or_else(|faults| {
            reply::parse(&text)?;
            let fault = faults.first().map(ToString::to_string).unwrap_or_default();
            Err(anyhow!(
                "cannot read the agent's configuration: {fault}\n\
                 Use the same version of segue as the agent."
            ))
        })
    }

    /// Takes the candidate for this session, which Segue allows only if nobody has edits in it.
    pub fn lock_candidate(&mut self) -> anyhow::Result<()> {
        match self.call("<lock><target><candidate/></target></lock>") {
            Err(error) if Refusal::has_tag(&error, "lock-denied") => Err(anyhow!(
                "{error}\nTry again when that session has finished. Edits that a client left \
                 behind go with NETCONF's <discard-changes/>."
            )),
            result => result.map(drop),
        }
    }
}
