//! The syntax of XPath 1.0, with the functions that YANG adds (RFC 7950 section 10).

mod function;
mod parser;

pub use function::Function;
pub use parser::{Bounds, SyntaxError, is_name_char};

/// A parsed expression.
#[derive(Clone, Debug)]
pub struct XPath {
    pub text: String,
    pub expr: Expr,
    /// Kept, because string literals may hold prefixes too.
    pub prefixes: Prefixes,
}

/// What the prefixes in an expression mean.
#[derive(Clone, Debug, Default)]
pub struct Prefixes {
    /// Pairs of a prefix and a module name. The empty prefix serves identities that have none.
    pub modules: Vec<(String, String)>,
    /// The module of node names that have no prefix. With `None` they match in any module.
    pub unprefixed_names: Option<String>,
}

impl Prefixes {
    /// The name of the module that `prefix` stands for.
    pub fn module(&self, prefix: &str) -> Option<&str> {
        let found = self.modules.iter().find(|(known, _)| known == prefix);
        found.map(|(_, module)| module.as_str())
    }
}

/// An expression.
#[derive(Clone, Debug)]
pub enum Expr {
    Literal(String),
    Number(f64),
    Negate(Box<Expr>),
    /// Operators of one precedence, applied from left to right.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Call(Function, Vec<Expr>),
    Path(Origin, Vec<Step>),
}

/// Where a path starts.
#[derive(Clone, Debug)]
pub enum Origin {
    Root,
    Context,
    /// An expression that gives nodes, and predicates on them.
    Nodes(Box<Expr>, Vec<Expr>),
}

/// A binary operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Union,
}

/// One step of a path.
#[derive(Clone, Debug)]
pub struct Step {
    pub axis: Axis,
    pub test: Test,
    pub predicates: Vec<Expr>,
}

/// The direction of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Child,
    Parent,
    Itself,
    Descendant,
    DescendantOrSelf,
    Ancestor,
    AncestorOrSelf,
    FollowingSibling,
    PrecedingSibling,
    Following,
    Preceding,
    /// `attribute` and `namespace`, on which YANG data has nothing.
    Empty,
}

/// Which nodes a step keeps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Test {
    /// An element. `None` matches any module, or any name.
    Element {
        module: Option<String>,
        name: Option<String>,
    },
    /// `node()`.
    Node,
    /// `text()`.
    Text,
    /// `comment()` and `processing-instruction()`.
    Nothing,
}

impl XPath {
    /// Parses `text`, resolving the prefixes of its names.
    pub fn parse(text: &str, prefixes: Prefixes) -> Result<Self, SyntaxError> {
        Self::parse_within(text, prefixes, Bounds::DEFAULT)
    }

    /// As [`parse`](Self::parse), with other bounds.
    pub fn parse_within(
        text: &str,
        prefixes: Prefixes,
        bounds: Bounds,
    ) -> Result<Self, SyntaxError> {
        Ok(Self {
            expr: parser::parse(text, &prefixes, bounds)?,
            text: text.to_owned(),
            prefixes,
        })
    }

    /// The depth of an ancestor of the context node, itself at `depth`, whose subtree holds all
    /// that the expression can read.
    pub fn reach(&self, depth: usize) -> usize {
        self.expr.reach(depth, depth).min(depth)
    }
}

impl Expr {
    fn reach(&self, context: usize, current: usize) -> usize {
        match self {
            Self::Literal(_) | Self::Number(_) => context,
            Self::Negate(operand) => operand.reach(context, current),
            Self::Chain(first, rest) => (rest.iter().map(|(_, e)| e.reach(context, current)))
                .fold(first.reach(context, current), usize::min),
            Self::Call(Function::Deref, _) => 0,
            Self::Call(Function::Current, _) => current,
            Self::Call(_, arguments) => {
                (arguments.iter().map(|e| e.reach(context, current))).fold(context, usize::min)
            }
            Self::Path(Origin::Context, steps) => reach_of_steps(steps, context, current),
            Self::Path(Origin::Nodes(nodes, predicates), steps)
                if predicates.is_empty() && matches!(**nodes, Self::Call(Function::Current, _)) =>
            {
                reach_of_steps(steps, current, current)
            }
            Self::Path(..) => 0,
        }
    }
}

/// As [`XPath::reach`], for steps taken from `depth` while `current()` is at the depth `current`.
pub fn reach_of_steps(steps: &[Step], mut depth: usize, current: usize) -> usize {
    let mut least = depth;
    for step in steps {
        depth = match step.axis {
            Axis::Child => depth + 1,
            Axis::Parent => depth.saturating_sub(1),
            Axis::Itself | Axis::Descendant | Axis::DescendantOrSelf | Axis::Empty => depth,
            _ => return 0,
        };
        least = (step.predicates.iter().map(|e| e.reach(depth, current)))
            .fold(least.min(depth), usize::min);
    }
    least
}
