//! The groups of one partition of a [`dense`](super::dense) grouping.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, Int32Array, RecordBatch};
use arrow_schema::{DataType, SchemaRef};
use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::Expr;
use crate::util::simd::vectorized;

/// The values that a key can have, besides null.
#[derive(Clone, Copy, Debug)]
pub(super) struct KeyRange {
    pub min: i32,
    pub count: u32,
}

impl KeyRange {
    /// The last is for null.
    pub fn slots(self) -> usize {
        self.count as usize + 1
    }

    /// Makes this key the last digit of each row's slot.
    fn append_to(self, slots: &mut [u32], values: &Int32Array) -> Result<()> {
        let digit = |value: i32| value.wrapping_sub(self.min) as u32;
        let mut is_outside = false;
        match values.nulls().filter(|nulls| nulls.null_count() > 0) {
            None => vectorized(
                #[inline(always)]
                || {
                    let mut outside = 0;
                    for (slot, &value) in slots.iter_mut().zip(values.values()) {
                        outside |= u32::from(digit(value) >= self.count);
                        *slot = slot.wrapping_mul(self.count + 1).wrapping_add(digit(value));
                    }
                    is_outside = outside != 0;
                },
            ),
            Some(nulls) => {
                for ((slot, &value), is_valid) in slots.iter_mut().zip(values.values()).zip(nulls) {
                    is_outside |= is_valid & (digit(value) >= self.count);
                    *slot = slot.wrapping_mul(self.count + 1).wrapping_add(if is_valid {
                        digit(value)
                    } else {
                        self.count
                    });
                }
            }
        }
        if is_outside {
            return exec_err!(
                "a value lies outside the bounds in its file's index; run `qdata index` again"
            );
        }
        Ok(())
    }

    /// Takes the last digit off each slot.
    fn remove_from(self, slots: &mut [u32]) -> Int32Array {
        let value = |slot: &mut u32| {
            let digit = *slot % (self.count + 1);
            *slot /= self.count + 1;
            (digit < self.count).then(|| self.min.wrapping_add(digit as i32))
        };
        slots.iter_mut().map(value).collect()
    }
}

pub(super) struct DenseGroups {
    keys: Vec<(Expr, KeyRange)>,
    calls: Vec<(Arc<AggregateFunctionExpr>, Option<Expr>)>,
    schema: SchemaRef,
    /// For each slot, its group's number from 1, or 0 if no row has had it.
    group_of_slot: Vec<u32>,
    slot_of_group: Vec<u32>,
    accumulators: Vec<Box<dyn GroupsAccumulator>>,
    memory: MemoryReservation,
}

impl DenseGroups {
    /// `None` if there is no memory for the slots.
    pub fn new(
        grouping: &AggregateExec,
        ranges: &[KeyRange],
        memory: MemoryReservation,
    ) -> Option<Self> {
        let slots: usize = ranges.iter().map(|range| range.slots()).product();
        memory.try_grow(slots * size_of::<u32>()).ok()?;
        Some(Self {
            keys: grouping
                .group_expr()
                .input_exprs()
                .into_iter()
                .zip(ranges.iter().copied())
                .collect(),
            calls: grouping
                .aggr_expr()
                .iter()
                .cloned()
                .zip(grouping.filter_expr().iter().cloned())
                .collect(),
            schema: grouping.schema(),
            group_of_slot: vec![0; slots],
            slot_of_group: Vec::new(),
            accumulators: Vec::new(),
            memory,
        })
    }

    /// Returns whether there is memory to go on without a flush.
    pub fn add(&mut self, batch: &RecordBatch) -> Result<bool> {
        let evaluate = |expr: &Expr| expr.evaluate(batch)?.into_array(batch.num_rows());
        let mut slots = vec![0; batch.num_rows()];
        for (key, range) in &self.keys {
            let values = arrow_cast::cast(&evaluate(key)?, &DataType::Int32)?;
            range.append_to(&mut slots, values.as_primitive::<Int32Type>())?;
        }
        let (group_of_slot, slot_of_group) = (&mut self.group_of_slot[..], &mut self.slot_of_group);
        let groups = Vec::from_iter(slots.iter().map(|&slot| {
            let group = &mut group_of_slot[slot as usize];
            if *group == 0 {
                slot_of_group.push(slot);
                *group = slot_of_group.len() as u32;
            }
            *group as usize - 1
        }));
        if self.accumulators.is_empty() {
            self.accumulators = self
                .calls
                .iter()
                .map(|(call, _)| call.create_groups_accumulator())
                .collect::<Result<_>>()?;
        }
        for ((call, filter), accumulator) in self.calls.iter().zip(&mut self.accumulators) {
            let filter = filter.as_ref().map(evaluate).transpose()?;
            let arguments: Vec<ArrayRef> = call
                .expressions()
                .iter()
                .map(evaluate)
                .collect::<Result<_>>()?;
            let filter = filter.as_ref().map(|filter| filter.as_boolean());
            accumulator.update_batch(&arguments, &groups, filter, self.slot_of_group.len())?;
        }
        let states: usize = self
            .accumulators
            .iter()
            .map(|accumulator| accumulator.size())
            .sum();
        let numbers = self.group_of_slot.len() + self.slot_of_group.capacity();
        Ok(self
            .memory
            .try_resize(states + numbers * size_of::<u32>())
            .is_ok())
    }

    /// Gives each group's keys and states, and forgets it.
    pub fn flush(&mut self) -> Result<RecordBatch> {
        let (mut slots, accumulators) = (
            std::mem::take(&mut self.slot_of_group),
            std::mem::take(&mut self.accumulators),
        );
        if slots.is_empty() {
            return Ok(RecordBatch::new_empty(Arc::clone(&self.schema)));
        }
        slots
            .iter()
            .for_each(|&slot| self.group_of_slot[slot as usize] = 0);
        let mut columns = Vec::new();
        for (position, (_, range)) in self.keys.iter().enumerate().rev() {
            columns.insert(
                0,
                arrow_cast::cast(
                    &range.remove_from(&mut slots),
                    self.schema.field(position).data_type(),
                )?,
            );
        }
        for mut accumulator in accumulators {
            columns.extend(accumulator.state(EmitTo::All)?);
        }
        self.memory
            .resize(self.group_of_slot.len() * size_of::<u32>());
        Ok(RecordBatch::try_new(Arc::clone(&self.schema), columns)?)
    }
}
