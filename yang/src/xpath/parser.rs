//! A recursive-descent parser for the grammar of XPath 1.0.

use super::Operator::*;
use super::{Axis, Expr, Function, Operator, Origin, Prefixes, Step, Test};

/// How large an expression may be.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// In bytes.
    pub length: usize,
    /// Bounds the recursion of the parser, and of all that walks its result.
    pub nesting: usize,
}

impl Bounds {
    /// Far more than a module or a path needs.
    pub const DEFAULT: Self = Self {
        length: 1 << 20,
        nesting: 32,
    };
}

/// The binary operators but `|`, those that bind loosest first.
const PRECEDENCE: [&[(&str, Operator)]; 6] = [
    &[("or", Or)],
    &[("and", And)],
    &[("=", Equal), ("!=", NotEqual)],
    &[
        ("<=", LessOrEqual),
        ("<", Less),
        (">=", GreaterOrEqual),
        (">", Greater),
    ],
    &[("+", Add), ("-", Subtract)],
    &[("*", Multiply), ("div", Divide), ("mod", Modulo)],
];

/// Why a text is not XPath.
#[derive(Debug, thiserror::Error)]
#[error("{problem} at character {position}")]
pub struct SyntaxError {
    problem: String,
    position: usize,
    /// The text may be XPath, but is past its [`Bounds`].
    pub is_too_big: bool,
}

type Parsed<T> = Result<T, SyntaxError>;

/// Whether `c` may be part of a name without a prefix.
pub fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '-' | '.')
}

pub(super) fn parse(text: &str, prefixes: &Prefixes, bounds: Bounds) -> Parsed<Expr> {
    let mut parser = Parser {
        text,
        rest: text,
        prefixes,
        nesting: 0,
        max_nesting: bounds.nesting,
    };
    if text.len() > bounds.length {
        return parser.too_big(format!("more than {} bytes of XPath", bounds.length));
    }
    let expr = parser.expression()?;
    match parser.peek() {
        None => Ok(expr),
        Some(c) => parser.fail(format!("unexpected {c:?}")),
    }
}

#[derive(Clone, Copy)]
struct Parser<'t> {
    text: &'t str,
    rest: &'t str,
    prefixes: &'t Prefixes,
    nesting: usize,
    max_nesting: usize,
}

impl<'t> Parser<'t> {
    fn fail<T>(&self, problem: impl Into<String>) -> Parsed<T> {
        Err(SyntaxError {
            problem: problem.into(),
            position: self.text[..self.text.len() - self.rest.len()]
                .chars()
                .count()
                + 1,
            is_too_big: false,
        })
    }

    fn too_big(&self, problem: String) -> Parsed<Expr> {
        self.fail(problem).map_err(|error| SyntaxError {
            is_too_big: true,
            ..error
        })
    }

    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn take(&mut self, token: &str) -> bool {
        self.peek();
        let is_word = token.starts_with(char::is_alphabetic);
        let rest = self.rest.strip_prefix(token);
        let rest = rest.filter(|rest| !(is_word && rest.starts_with(is_name_char)));
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        match self.take(token) {
            true => Ok(()),
            false => self.fail(format!("expected \"{token}\"")),
        }
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'t str {
        let taken;
        (taken, self.rest) =
            (self.rest).split_at(self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len()));
        taken
    }

    fn name(&mut self) -> Option<&'t str> {
        let starts_name = self.peek().is_some_and(|c| c.is_alphabetic() || c == '_');
        starts_name.then(|| self.take_while(is_name_char))
    }

    /// Takes a name and the token after it, or nothing.
    fn name_before(&mut self, token: &str) -> Option<&'t str> {
        let mut ahead = *self;
        let name = ahead.name().filter(|_| ahead.take(token))?;
        *self = ahead;
        Some(name)
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed<Expr>) -> Parsed<Expr> {
        if self.nesting == self.max_nesting {
            return self.too_big(format!("nesting deeper than {}", self.max_nesting));
        }
        self.nesting += 1;
        let expr = parse(self);
        self.nesting -= 1;
        expr
    }

    fn expression(&mut self) -> Parsed<Expr> {
        self.nested(|parser| parser.binary(&PRECEDENCE))
    }

    fn binary(&mut self, levels: &[&[(&str, Operator)]]) -> Parsed<Expr> {
        match levels.split_first() {
            Some((loosest, tighter)) => self.chain(loosest, |parser| parser.binary(tighter)),
            None => self.unary(),
        }
    }

    fn unary(&mut self) -> Parsed<Expr> {
        match self.take("-") {
            true => Ok(Expr::Negate(self.nested(Self::unary)?.into())),
            false => self.chain(&[("|", Union)], Self::path),
        }
    }

    fn chain(
        &mut self,
        operators: &[(&str, Operator)],
        operand: impl Fn(&mut Self) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let (first, mut rest) = (operand(self)?, Vec::new());
        while let Some((_, operator)) = operators.iter().find(|(token, _)| self.take(token)) {
            rest.push((*operator, operand(self)?));
        }
        Ok(match rest.is_empty() {
            true => first,
            false => Expr::Chain(first.into(), rest),
        })
    }

    fn path(&mut self) -> Parsed<Expr> {
        if let Some(primary) = self.primary()? {
            let (predicates, steps) = (self.predicates()?, self.further_steps(Vec::new())?);
            return Ok(match predicates.is_empty() && steps.is_empty() {
                true => primary,
                false => Expr::Path(Origin::Nodes(primary.into(), predicates), steps),
            });
        }
        let mut ahead = *self;
        if !ahead.take("/") {
            let first = self.step()?;
            return Ok(Expr::Path(
                Origin::Context,
                self.further_steps(vec![first])?,
            ));
        }
        if !ahead
            .peek()
            .is_some_and(|c| c.is_alphabetic() || "/_.*@".contains(c))
        {
            *self = ahead;
            return Ok(Expr::Path(Origin::Root, Vec::new()));
        }
        Ok(Expr::Path(Origin::Root, self.further_steps(Vec::new())?))
    }

    fn further_steps(&mut self, mut steps: Vec<Step>) -> Parsed<Vec<Step>> {
        loop {
            if self.take("//") {
                steps.push(any_node(Axis::DescendantOrSelf));
            } else if !self.take("/") {
                return Ok(steps);
            }
            steps.push(self.step()?);
        }
    }

    fn primary(&mut self) -> Parsed<Option<Expr>> {
        let next = self.peek();
        let is_number = (self.rest.strip_prefix('.').unwrap_or(self.rest))
            .starts_with(|c: char| c.is_ascii_digit());
        Ok(Some(match next {
            Some(quote @ ('"' | '\'')) => match self.rest[1..].split_once(quote) {
                Some((literal, rest)) => {
                    self.rest = rest;
                    Expr::Literal(literal.to_owned())
                }
                None => return self.fail("a string without an end"),
            },
            Some('(') => {
                self.expect("(")?;
                let inner = self.expression()?;
                self.expect(")")?;
                inner
            }
            Some('$') => return self.fail("an undefined variable"),
            _ if is_number => match self.take_while(|c| c.is_ascii_digit() || c == '.').parse() {
                Ok(number) => Expr::Number(number),
                Err(_) => return self.fail("a malformed number"),
            },
            _ => return self.call(),
        }))
    }

    fn call(&mut self) -> Parsed<Option<Expr>> {
        let mut ahead = *self;
        let Some(name) = ahead
            .name_before("(")
            .filter(|name| node_type(name).is_none())
        else {
            return Ok(None);
        };
        let Some((function, arity)) = Function::named(name) else {
            return self.fail(format!("unknown function {name}()"));
        };
        *self = ahead;
        let mut arguments = Vec::new();
        while !self.take(")") {
            if !arguments.is_empty() {
                self.expect(",")?;
            }
            arguments.push(self.expression()?);
        }
        match arity.contains(&arguments.len()) {
            true => Ok(Some(Expr::Call(function, arguments))),
            false => self.fail(format!("wrong number of arguments for {name}()")),
        }
    }

    fn step(&mut self) -> Parsed<Step> {
        if self.take("..") {
            return Ok(any_node(Axis::Parent));
        }
        if self.take(".") {
            return Ok(any_node(Axis::Itself));
        }
        Ok(Step {
            axis: self.axis()?,
            test: self.test()?,
            predicates: self.predicates()?,
        })
    }

    fn axis(&mut self) -> Parsed<Axis> {
        Ok(match self.name_before("::") {
            None if self.take("@") => Axis::Empty,
            None | Some("child") => Axis::Child,
            Some("parent") => Axis::Parent,
            Some("self") => Axis::Itself,
            Some("descendant") => Axis::Descendant,
            Some("descendant-or-self") => Axis::DescendantOrSelf,
            Some("ancestor") => Axis::Ancestor,
            Some("ancestor-or-self") => Axis::AncestorOrSelf,
            Some("following-sibling") => Axis::FollowingSibling,
            Some("preceding-sibling") => Axis::PrecedingSibling,
            Some("following") => Axis::Following,
            Some("preceding") => Axis::Preceding,
            Some("attribute" | "namespace") => Axis::Empty,
            Some(other) => return self.fail(format!("unknown axis {other}")),
        })
    }

    fn test(&mut self) -> Parsed<Test> {
        if let Some(name) = self.name_before("(") {
            self.expect(")")?;
            return node_type(name).map_or_else(|| self.fail("a function in place of a step"), Ok);
        }
        let prefix = self.name_before(":");
        let module = match prefix.map(|prefix| (prefix, self.prefixes.module(prefix))) {
            Some((prefix, None)) => return self.fail(format!("undeclared prefix \"{prefix}\"")),
            Some((_, module)) => module.map(str::to_owned),
            None => None,
        };
        if self.take("*") {
            return Ok(Test::Element { module, name: None });
        }
        match self.name() {
            Some(name) => Ok(Test::Element {
                module: module.or_else(|| self.prefixes.unprefixed_names.clone()),
                name: Some(name.to_owned()),
            }),
            None => self.fail("expected a name"),
        }
    }

    fn predicates(&mut self) -> Parsed<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.take("[") {
            predicates.push(self.expression()?);
            self.expect("]")?;
        }
        Ok(predicates)
    }
}

fn any_node(axis: Axis) -> Step {
    Step {
        axis,
        test: Test::Node,
        predicates: Vec::new(),
    }
}

fn node_type(name: &str) -> Option<Test> {
    match name {
        "node" => Some(Test::Node),
        "text" => Some(Test::Text),
        "comment" | "processing-instruction" => Some(Test::Nothing),
        _ => None,
    }
}
