//! Cuts a list into consecutive parts of like cost.

use std::ops::Range;

/// No part is empty while there are items enough; otherwise the last parts are.
pub(crate) fn by_cost(costs: &[f64], parts: usize) -> Vec<Range<usize>> {
    let mut remaining: f64 = costs.iter().sum();
    let mut next = 0;
    let take = |parts_after: usize| {
        let (start, share) = (next, remaining / (parts_after + 1) as f64);
        let mut taken = 0.0;
        while next < costs.len() {
            let fits = taken + costs[next] / 2.0 <= share && next + parts_after < costs.len();
            if !(next == start || parts_after == 0 || fits) {
                break;
            }
            taken += costs[next];
            next += 1;
        }
        remaining -= taken;
        start..next
    };
    (0..parts).rev().map(take).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_cover_the_list_evenly() {
        assert_eq!(by_cost(&[4.0, 2.0, 2.0, 1.0, 1.0, 1.0, 1.0], 3), [0..1, 1..3, 3..7]);
        assert_eq!(by_cost(&[0.0, 0.0, 9.0], 3), [0..1, 1..2, 2..3]);
        assert_eq!(by_cost(&[1.0], 3), [0..1, 1..1, 1..1]);
    }
}
