//! Sets of ordered keys. Every comparison, list and prefix is one of these.

use std::borrow::Borrow;

/// Ranges in order, which neither overlap nor touch. Each has its start and lacks its end, and the
/// last may have no end.
#[derive(Debug, Clone)]
pub(super) struct Ranges<K>(Vec<(K, Option<K>)>);

impl<K: Ord> Ranges<K> {
    pub fn new(ranges: impl IntoIterator<Item = (K, Option<K>)>) -> Self {
        let mut given = Vec::from_iter(ranges);
        given.retain(|(start, end)| end.as_ref().is_none_or(|end| start < end));
        given.sort_by(|a, b| a.0.cmp(&b.0));
        let mut joined: Vec<(K, Option<K>)> = Vec::new();
        for (start, end) in given {
            match joined.last_mut() {
                Some((_, last)) if last.as_ref().is_none_or(|last| start <= *last) => {
                    *last = last.take().zip(end).map(|(a, b)| a.max(b));
                }
                _ => joined.push((start, end)),
            }
        }
        Self(joined)
    }

    pub fn as_slice(&self) -> &[(K, Option<K>)] {
        &self.0
    }

    /// The first range that has this key or a greater one.
    fn reaching<Q: Ord + ?Sized>(&self, key: &Q) -> Option<(&Q, Option<&Q>)>
    where
        K: Borrow<Q>,
    {
        let is_before =
            |(_, end): &(K, Option<K>)| end.as_ref().is_some_and(|end| end.borrow() <= key);
        let (start, end) = self.0.get(self.0.partition_point(is_before))?;
        Some((start.borrow(), end.as_ref().map(Borrow::borrow)))
    }

    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.reaching(key).is_some_and(|(start, _)| start <= key)
    }

    /// Whether some key from `min` to `max` is in the set, and whether some is not. With no `max`,
    /// the keys have no limit.
    pub fn divides<Q: Ord + ?Sized>(&self, min: &Q, max: Option<&Q>) -> (bool, bool)
    where
        K: Borrow<Q>,
    {
        let Some((start, end)) = self.reaching(min) else {
            return (false, true);
        };
        let passes_end = end.is_some_and(|end| max.is_none_or(|max| max >= end));
        (
            max.is_none_or(|max| start <= max),
            min < start || passes_end,
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn agrees_with_a_test_of_every_key(
            given in prop::collection::vec((0..12i32, prop::option::weighted(0.9, 0..12i32)), 0..5),
            min in 0..12i32,
            max in prop::option::of(0..12i32),
        ) {
            let max = max.map(|max| max.max(min));
            let is_in = |key: i32| given.iter().any(|&(start, end)| start <= key && end.is_none_or(|end| key < end));
            let (ranges, keys) = (Ranges::new(given.clone()), min..=max.unwrap_or(20));
            prop_assert_eq!(ranges.contains(&min), is_in(min));
            let expected = (keys.clone().any(is_in), !keys.clone().all(is_in));
            prop_assert_eq!(ranges.divides(&min, max.as_ref()), expected);
        }
    }
}
