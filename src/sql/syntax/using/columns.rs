//! The columns that a `FROM` clause shows, once each key of a `USING` or `NATURAL` join is one.

use datafusion::common::{Column, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::sql::planner::IdentNormalizer;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, CaseWhen, Expr, Ident, JoinConstraint, JoinOperator, TableAlias, TableFactor,
    TableWithJoins, Value, helpers::attached_token::AttachedToken,
};

use super::names::{Visible, replace_keys};

/// Which table's rows a join keeps, and so whose key it shows.
#[derive(Clone, Copy, PartialEq)]
enum Kept {
    Left,
    Right,
    Both,
    /// A semi or an anti join, which shows the columns of one table.
    OnlyLeft,
    OnlyRight,
}

fn parts(operator: &mut JoinOperator) -> Option<(Kept, &mut JoinConstraint)> {
    use JoinOperator::*;
    Some(match operator {
        Join(on) | Inner(on) | Left(on) | LeftOuter(on) | CrossJoin(on) => (Kept::Left, on),
        Right(on) | RightOuter(on) => (Kept::Right, on),
        FullOuter(on) => (Kept::Both, on),
        Semi(on) | LeftSemi(on) | Anti(on) | LeftAnti(on) => (Kept::OnlyLeft, on),
        RightSemi(on) | RightAnti(on) => (Kept::OnlyRight, on),
        _ => return None,
    })
}

fn factors(from: &mut TableWithJoins) -> impl Iterator<Item = &mut TableFactor> {
    [&mut from.relation]
        .into_iter()
        .chain(from.joins.iter_mut().map(|join| &mut join.relation))
}

pub(super) fn merges_keys(from: &mut TableWithJoins) -> bool {
    let mut constraints = from
        .joins
        .iter_mut()
        .filter_map(|join| parts(&mut join.join_operator));
    constraints.any(|(_, on)| matches!(on, JoinConstraint::Using(_) | JoinConstraint::Natural))
        || factors(from).any(|table| match table {
            TableFactor::NestedJoin {
                table_with_joins,
                alias: None,
            } => merges_keys(table_with_joins),
            _ => false,
        })
}

/// The tables in order, with those of joins in parentheses.
pub(crate) fn tables(from: &mut TableWithJoins) -> Vec<&mut TableFactor> {
    let within = |table| match table {
        &mut TableFactor::NestedJoin {
            ref mut table_with_joins,
            alias: None,
        } => tables(table_with_joins),
        other => vec![other],
    };
    factors(from).flat_map(within).collect()
}

pub(super) struct Merger<'a> {
    /// The columns of each table that is still to come.
    schemas: std::vec::IntoIter<Vec<Column>>,
    seen: Vec<Column>,
    normalizer: &'a IdentNormalizer,
}

impl<'a> Merger<'a> {
    pub fn new(schemas: Vec<Vec<Column>>, normalizer: &'a IdentNormalizer) -> Self {
        Self {
            schemas: schemas.into_iter(),
            seen: Vec::new(),
            normalizer,
        }
    }

    /// Gives every join an `ON`, and returns the columns that `*` stands for.
    pub fn merge_all(mut self, from: &mut [TableWithJoins]) -> Result<Vec<Visible>> {
        let each = from.iter_mut().map(|joins| self.merge(joins));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    fn table(&mut self, table: &mut TableFactor) -> Result<Vec<Visible>> {
        if let TableFactor::NestedJoin {
            table_with_joins,
            alias: None,
        } = table
        {
            return self.merge(table_with_joins);
        }
        let mut columns = self.schemas.next().unwrap_or_default();
        // A subquery needs a name if its columns could not otherwise be told from another table's.
        if let TableFactor::Derived {
            alias: alias @ None,
            ..
        } = table
            && columns
                .iter()
                .any(|column| column.relation.is_none() || self.seen.contains(column))
        {
            let name = format!("subquery_{}", self.seen.len());
            columns
                .iter_mut()
                .for_each(|column| column.relation = Some(name.as_str().into()));
            *alias = Some(TableAlias {
                explicit: true,
                name: Ident::new(name),
                columns: Vec::new(),
                at: None,
            });
        }
        self.seen.extend_from_slice(&columns);
        let visible = |column: Column| {
            let steps = column
                .relation
                .iter()
                .flat_map(|table| table.to_vec())
                .chain([column.name.clone()]);
            let value = match Vec::from_iter(steps.map(|step| Ident::with_quote('"', step))) {
                mut only if only.len() == 1 => Expr::Identifier(only.remove(0)),
                path => Expr::CompoundIdentifier(path),
            };
            Visible {
                name: column.name,
                value,
                is_key: false,
            }
        };
        Ok(columns.into_iter().map(visible).collect())
    }

    fn merge(&mut self, from: &mut TableWithJoins) -> Result<Vec<Visible>> {
        let mut left = self.table(&mut from.relation)?;
        for join in &mut from.joins {
            let mut right = self.table(&mut join.relation)?;
            let Some((kept, constraint)) = parts(&mut join.join_operator) else {
                left.append(&mut right);
                continue;
            };
            if let JoinConstraint::On(condition) = constraint {
                replace_keys(condition, &[&left[..], &right].concat(), self.normalizer);
            }
            if let Some(keys) = self.keys(constraint, &left, &right) {
                let equalities = keys
                    .iter()
                    .map(|key| merge_key(key, kept, &mut left, &mut right));
                let all = equalities
                    .collect::<Result<Vec<_>>>()?
                    .into_iter()
                    .reduce(|a, b| operation(a, BinaryOperator::And, b));
                *constraint = JoinConstraint::On(all.unwrap_or(Expr::value(Value::Boolean(true))));
            }
            match kept {
                Kept::OnlyLeft => {}
                Kept::OnlyRight => left = right,
                _ => left.append(&mut right),
            }
        }
        Ok(left)
    }

    fn keys(
        &self,
        constraint: &JoinConstraint,
        left: &[Visible],
        right: &[Visible],
    ) -> Option<Vec<String>> {
        match constraint {
            JoinConstraint::Using(names) => {
                let text = |name: &datafusion::sql::sqlparser::ast::ObjectName| {
                    let steps = name.0.iter().filter_map(|step| step.as_ident());
                    Vec::from_iter(steps.map(|step| self.normalizer.normalize(step.clone())))
                        .join(".")
                };
                Some(names.iter().map(text).collect())
            }
            JoinConstraint::Natural => {
                let is_shared = |name: &String| right.iter().any(|column| column.name == *name);
                Some(
                    left.iter()
                        .map(|column| column.name.clone())
                        .filter(is_shared)
                        .collect(),
                )
            }
            _ => None,
        }
    }
}

fn operation(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    Expr::BinaryOp {
        left: left.into(),
        op,
        right: right.into(),
    }
}

/// Makes one column of the key, in the place of the left table's. Returns the join's condition for it.
fn merge_key(
    key: &str,
    kept: Kept,
    left: &mut [Visible],
    right: &mut Vec<Visible>,
) -> Result<Expr> {
    let find = |columns: &[Visible], side: &str| {
        let mut found = (0..columns.len()).filter(|&at| columns[at].name == key);
        match (found.next(), found.next()) {
            (Some(_), Some(_)) => {
                plan_err!("the {side} of the join has two columns named {key}; join with ON")
            }
            (first, _) => first.ok_or_else(|| {
                plan_datafusion_err!("the {side} of the join has no column named {key}")
            }),
        }
    };
    let (ours, at) = (find(left, "left side")?, find(right, "right side")?);
    let (ours, theirs) = (&mut left[ours], right[at].value.clone());
    let condition = operation(ours.value.clone(), BinaryOperator::Eq, theirs.clone());
    match kept {
        Kept::OnlyLeft | Kept::OnlyRight => return Ok(condition),
        Kept::Left => {}
        Kept::Right => ours.value = theirs,
        Kept::Both => {
            ours.value = Expr::Case {
                case_token: AttachedToken::empty(),
                end_token: AttachedToken::empty(),
                operand: None,
                conditions: vec![CaseWhen {
                    condition: Expr::IsNull(ours.value.clone().into()),
                    result: theirs,
                }],
                else_result: Some(ours.value.clone().into()),
            };
        }
    }
    ours.is_key = true;
    right.remove(at);
    Ok(condition)
}
