//! A filter as a program writes it, over the names of columns.

use std::ops::Not;

use super::literal::Literal;

/// A condition on the rows of a table, for [`Scan::with_filter`](super::Scan::with_filter).
///
/// It means what the same condition does in SQL:
///
/// - A comparison with a null is neither true nor false, and so is its negation.
/// - NaN beside a number is as a null. NaN equals NaN, and `-0` equals `0`.
/// - An ordered factor goes by its levels, and any other factor by its labels.
/// - Text goes by its bytes, and times by their instants.
///
/// ```
/// use qdata::{Predicate, Table};
///
/// let long = Predicate::gt("Petal.Length", 5).and(!Predicate::eq("Species", "virginica"));
/// let iris = Table::open("examples/data/iris.qd", &Default::default())?;
/// let batch = iris.scan().with_filter(long).build()?.next().unwrap()?;
/// assert_eq!(batch.num_rows(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Predicate(pub(super) Node);

/// How a column is compared with a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Comparison {
    /// `=`
    Eq,
    /// `<>`
    NotEq,
    /// `<`
    Lt,
    /// `<=`
    LtEq,
    /// `>`
    Gt,
    /// `>=`
    GtEq,
}

impl Comparison {
    /// The comparison that means the same with its two sides exchanged.
    pub fn swapped(self) -> Self {
        match self {
            Self::Eq | Self::NotEq => self,
            Self::Lt => Self::Gt,
            Self::LtEq => Self::GtEq,
            Self::Gt => Self::Lt,
            Self::GtEq => Self::LtEq,
        }
    }
}

#[derive(Debug, Clone)]
pub(super) enum Node {
    Test(String, Test),
    All(Vec<Node>),
    Any(Vec<Node>),
    Not(Box<Node>),
    Unknown,
}

#[derive(Debug, Clone)]
pub(super) enum Test {
    Compare(Comparison, Literal),
    In(Vec<Literal>),
    StartsWith(String),
    IsNull,
}

impl Predicate {
    /// Compares a column with a value.
    pub fn compare(
        column: impl Into<String>,
        comparison: Comparison,
        value: impl Into<Literal>,
    ) -> Self {
        Self(Node::Test(
            column.into(),
            Test::Compare(comparison, value.into()),
        ))
    }

    /// `column = value`.
    pub fn eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::compare(column, Comparison::Eq, value)
    }

    /// `column <> value`.
    pub fn not_eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::compare(column, Comparison::NotEq, value)
    }

    /// `column < value`.
    pub fn lt(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::compare(column, Comparison::Lt, value)
    }

    /// `column <= value`.
    pub fn lt_eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::compare(column, Comparison::LtEq, value)
    }

    /// `column > value`.
    pub fn gt(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::compare(column, Comparison::Gt, value)
    }

    /// `column >= value`.
    pub fn gt_eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::compare(column, Comparison::GtEq, value)
    }

    /// `column IN (values)`. It matches by value, so NaN is in a list only if the list has NaN.
    pub fn is_in(
        column: impl Into<String>,
        values: impl IntoIterator<Item: Into<Literal>>,
    ) -> Self {
        let values = values.into_iter().map(Into::into).collect();
        Self(Node::Test(column.into(), Test::In(values)))
    }

    /// Whether text, or a factor's label, starts with `prefix`.
    pub fn starts_with(column: impl Into<String>, prefix: impl Into<String>) -> Self {
        Self(Node::Test(column.into(), Test::StartsWith(prefix.into())))
    }

    /// `column IS NULL`. NaN is not null.
    pub fn is_null(column: impl Into<String>) -> Self {
        Self(Node::Test(column.into(), Test::IsNull))
    }

    /// `column IS NOT NULL`.
    pub fn is_not_null(column: impl Into<String>) -> Self {
        !Self::is_null(column)
    }

    /// Stands for a part of your own filter that has no counterpart here. A scan keeps every row
    /// that would pass if this part were true, or if it were false.
    pub fn unknown() -> Self {
        Self(Node::Unknown)
    }

    /// True where all the parts are, and so always if there are none.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let flat = parts.into_iter().flat_map(|part| match part.0 {
            Node::All(inner) => inner,
            other => vec![other],
        });
        Self(Node::All(flat.collect()))
    }

    /// True where any of the parts is, and so never if there are none.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let flat = parts.into_iter().flat_map(|part| match part.0 {
            Node::Any(inner) => inner,
            other => vec![other],
        });
        Self(Node::Any(flat.collect()))
    }

    /// `self AND other`.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// `self OR other`.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }
}

impl Not for Predicate {
    type Output = Self;

    fn not(self) -> Self {
        Self(match self.0 {
            Node::Not(inner) => *inner,
            other => Node::Not(other.into()),
        })
    }
}
