//! Reading a configuration from the JSON of RFC 7951, keeping the position of each node.

use segue_yang::{Base, Kind, Schema, SchemaRef, Type};
use serde::de::IgnoredAny;
use serde_json::{Deserializer, Value};

use super::assemble::{Assembler, Location, Open};
use super::{Directives, Edit, Operation};
use crate::{Error, Step, Text, value};

impl Assembler {
    /// Reads a whole document.
    pub fn read_json(
        self,
        text: &str,
        schema: &'static Schema,
    ) -> Result<(Edit, Vec<Location>), Error> {
        // serde_json checks the syntax, but keeps neither positions nor repeated names.
        serde_json::from_str::<IgnoredAny>(text).map_err(|error| malformed(text, &error))?;
        let mut root = self.open(schema.root(), Operation::Merge, Directives::default(), 0);
        let mut json = Json {
            text,
            offset: 0,
            assembler: self,
        };
        if json.peek() != b'{' {
            return Err(
                Error::malformed_message("A configuration in JSON is an object.")
                    .at_offset(json.offset),
            );
        }
        json.object(&mut root, true);
        Ok(json.assembler.finish(root))
    }
}

fn malformed(text: &str, error: &serde_json::Error) -> Error {
    let line_start: usize = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    let problem = error.to_string();
    let problem = problem
        .rsplit_once(" at line")
        .map_or(&*problem, |(problem, _)| problem);
    Error::malformed_message(format!("Malformed JSON: {problem}."))
        .at_offset(line_start + error.column().saturating_sub(1))
}

/// A walk through text that is known to be well-formed.
struct Json<'t> {
    text: &'t str,
    offset: usize,
    assembler: Assembler,
}

impl Json<'_> {
    /// Moves to the next value or closing bracket, and gives its first byte.
    fn peek(&mut self) -> u8 {
        let rest = self.text[self.offset..].trim_start_matches([' ', '\t', '\r', '\n', ',', ':']);
        self.offset = self.text.len() - rest.len();
        rest.bytes().next().unwrap_or(b'}')
    }

    /// Takes the next value. One that serde_json cannot hold, such as half a surrogate pair, is null.
    fn value(&mut self) -> Value {
        self.peek();
        let rest = &self.text[self.offset..];
        let mut values = Deserializer::from_str(rest).into_iter::<IgnoredAny>();
        values.next();
        self.offset += values.byte_offset();
        serde_json::from_str(&rest[..values.byte_offset()]).unwrap_or_default()
    }

    /// Calls `item` at each member of the object, or element of the array, that starts here.
    fn each(&mut self, mut item: impl FnMut(&mut Self)) {
        self.peek();
        self.offset += 1;
        while !matches!(self.peek(), b'}' | b']') {
            item(self);
        }
        self.offset += 1;
    }

    /// With `unwrap`, the members may be inside one such as RESTCONF puts around them.
    fn object(&mut self, parent: &mut Open, unwrap: bool) {
        self.each(|json| {
            let (offset, name) = (json.offset, json.value());
            match name.as_str().unwrap_or_default() {
                "ietf-restconf:data" | "data" | "config" if unwrap && json.peek() == b'{' => {
                    json.object(parent, false)
                }
                name => json.member(parent, name, offset),
            }
        });
    }

    fn member(&mut self, parent: &mut Open, name: &str, offset: usize) {
        let found = parent.schema.child(name);
        match found.filter(|child| parent.accepts(child)) {
            Some(child) if child.starts_module() && !name.contains(':') => {
                let message = format!(
                    "\"{name}\" needs its module: \"{}:{name}\".",
                    child.module().name
                );
                self.refuse(Error::unknown_element(name, message), Some(child), offset);
            }
            Some(child) if !child.is_multiple() => self.instance(parent, child, offset),
            Some(child) if self.peek() == b'[' => {
                self.each(|json| json.instance(parent, child, json.offset))
            }
            Some(child) => self.refuse(wrong_shape(child, "an array"), Some(child), offset),
            None if name.starts_with('@') => self.metadata(offset),
            None => self.refuse(unknown(parent, name, found), found, offset),
        }
    }

    /// Passes over metadata (RFC 7952), as a saved reply may have, unless it asks for an edit.
    fn metadata(&mut self, offset: usize) {
        let metadata = self.value();
        // That of a leaf-list is an array, with an object for each entry.
        let objects = metadata
            .as_array()
            .map_or(std::slice::from_ref(&metadata), Vec::as_slice);
        let mut names = objects
            .iter()
            .filter_map(Value::as_object)
            .flat_map(|object| object.keys());
        let is_directive =
            |name: &&String| matches!(name.rsplit(':').next(), Some("operation" | "insert"));
        if let Some(name) = names.find(is_directive) {
            let message = format!("\"{name:.100}\" has no effect in JSON. Write this edit in XML.");
            self.assembler
                .fault(Error::operation_not_supported(message), None, offset);
        }
    }

    fn instance(&mut self, parent: &mut Open, schema: SchemaRef, offset: usize) {
        match (self.peek(), &schema.value_type) {
            (_, Some(value_type)) => {
                let value = scalar(schema, value_type, &self.value());
                self.assembler
                    .leaf(parent, (schema, offset), Directives::default(), value);
            }
            _ if schema.kind == Kind::Any => {
                self.refuse(
                    Error::operation_not_supported("Anydata is read only from XML."),
                    Some(schema),
                    offset,
                );
            }
            (b'{', None) => {
                let mut open =
                    self.assembler
                        .open(schema, Operation::Merge, Directives::default(), offset);
                self.object(&mut open, false);
                self.assembler.close(open, parent);
            }
            _ => self.refuse(wrong_shape(schema, "an object"), Some(schema), offset),
        }
    }

    /// Notes a fault, and passes over the value.
    fn refuse(&mut self, error: Error, child: Option<SchemaRef>, offset: usize) {
        self.assembler.fault(error, child.map(Step::all), offset);
        self.value();
    }
}

fn unknown(parent: &Open, qualified: &str, found: Option<SchemaRef>) -> Error {
    let (module, name) = qualified.split_once(':').unwrap_or(("", qualified));
    let mut error = match parent.schema.child(name).filter(|_| found.is_none()) {
        Some(meant) => Error::unknown_element(
            name,
            format!("\"{name}\" is in the module {}.", meant.module().name),
        ),
        None if module.is_empty() || parent.schema.schema().module(module).is_some() => {
            return parent.unknown_child(name, found);
        }
        None => {
            let message =
                format!("There is no module \"{module:.100}\". Modules are added with --yang-dir.");
            return Error::unknown_namespace(name, module, message);
        }
    };
    error.suggestion = Some(name.to_owned());
    error
}

fn wrong_shape(schema: SchemaRef, shape: &str) -> Error {
    Error::invalid_value(format!("In JSON, \"{}\" is {shape}.", schema.name))
}

/// RFC 7951 section 6. A 64-bit number is taken without its quotes too, as nothing is lost.
fn scalar(leaf: SchemaRef, value_type: &Type, json: &Value) -> Result<Text, Error> {
    let fits = |member: &Type| match &member.base {
        Base::Integer { wide, .. } => json.is_number() || (*wide && json.is_string()),
        Base::Boolean => json.is_boolean(),
        Base::Empty => *json == serde_json::json!([null]),
        _ => json.is_string(),
    };
    if !value_type.members().iter().any(fits) {
        return Err(wrong_shape(
            leaf,
            match value_type.base {
                Base::Integer { wide: false, .. } => "a number, without quotes",
                Base::Boolean => "true or false, without quotes",
                Base::Empty => "[null]",
                _ => "a string, in quotes",
            },
        ));
    }
    let text = match json {
        Value::String(text) => text.clone(),
        Value::Array(_) => String::new(),
        // Some tools write every number with a point. Small ones are exact all the same.
        Value::Number(number) if number.is_f64() => match number.as_f64() {
            Some(exact) if exact.abs() <= u32::MAX.into() => exact.to_string(),
            _ => number.to_string(),
        },
        other => other.to_string(),
    };
    let module_of = |module: &str| Some(leaf.schema().module(module)?.name.as_str());
    let canonical = value::canonical(leaf, &text, &module_of)?;
    // JSON's type chooses among a union's (section 6.10), but only the text is kept.
    if value_type.members().iter().all(fits) {
        return Ok(canonical);
    }
    let mut chosen = value_type.members().iter().filter(|member| fits(member));
    match chosen.find_map(|member| member.canonical(&text).ok()) {
        Some(meant) if canonical == *meant => Ok(canonical),
        Some(_) => Err(Error::invalid_value(format!(
            "Another of the types of \"{}\" would take this value first, and spell it otherwise.",
            leaf.name
        ))),
        None if json.is_string() => Err(wrong_shape(leaf, "without quotes for this value")),
        None => Err(wrong_shape(leaf, "a string, in quotes, for this value")),
    }
}
