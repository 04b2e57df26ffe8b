//! Whether to ask a mirror again after a failure, and when.
//!
//! What the user asked for is tried for ten minutes, or for one if the server has never answered. Other
//! requests are repeated five times, as a damaged answer or an unknown host is at most. `auto` repeats a
//! 5xx or a broken transfer twice, at once. A stated pause of over ten minutes is an error.

use std::time::Duration;

use super::failure::{Failure, Outage};
use crate::sets::mode::Mode;

const RETRIES: u32 = 5;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// Two windows of Hugging Face's rate limits.
const LONGEST_OUTAGE: Duration = Duration::from_secs(600);
/// A server that has never answered may be restarting, but its address may as well be wrong.
const LONGEST_ABSENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Patience {
    /// The user has asked for the mirror's data, and there is no other way.
    Full,
    /// A few repeats, and the waits that a server asks for.
    Brief,
    /// The transform can do without, so it never pauses.
    None,
}

/// One request's failures on one mirror, since it last brought something new.
#[derive(Clone, Copy)]
pub(super) struct Streak {
    pub failures: u32,
    /// The time since the first of them.
    pub lasted: Duration,
    /// Whether the mirror has answered anything during this call.
    pub has_answered: bool,
}

impl Patience {
    pub fn of(mode: Mode) -> Self {
        match mode {
            Mode::Require => Self::Full,
            Mode::Build => Self::Brief,
            Mode::Auto | Mode::None => Self::None,
        }
    }

    /// For how long this failure is borne, however many repeats that takes. The user's own number
    /// of `retries` is never exceeded.
    pub(super) fn endurance(self, retries: Option<u32>, failure: &Failure, streak: Streak) -> Duration {
        match failure {
            _ if self != Self::Full || retries.is_some() => Duration::ZERO,
            Failure::Outage(..) if streak.has_answered => LONGEST_OUTAGE,
            Failure::Outage(Outage::Broken | Outage::Silent, _) => LONGEST_ABSENCE,
            _ => Duration::ZERO,
        }
    }

    /// The pause before the next attempt, or `None` to give up on the mirror.
    pub(super) fn pause(self, retries: Option<u32>, failure: &Failure, streak: Streak) -> Option<Duration> {
        let repeats = retries.unwrap_or(RETRIES);
        match failure {
            Failure::Advanced(_) => Some(Duration::ZERO),
            Failure::Garbled(_) | Failure::Outage(Outage::Failing | Outage::Broken, _)
                if self == Self::None =>
            {
                (streak.failures <= repeats.min(2)).then_some(Duration::ZERO)
            }
            Failure::Garbled(_) | Failure::Outage(..) if self != Self::None => {
                let stated = failure.stated_wait().unwrap_or_default();
                let goes_on =
                    streak.failures <= repeats || streak.lasted < self.endurance(retries, failure, streak);
                (goes_on && stated <= LONGEST_OUTAGE).then(|| backoff(streak.failures).max(stated))
            }
            _ => None,
        }
    }
}

/// Jittered, so that jobs which started together do not come back together.
fn backoff(failures: u32) -> Duration {
    let pause = (FIRST_PAUSE * (1 << failures.saturating_sub(1).min(10))).min(LONGEST_PAUSE);
    pause.mul_f64(0.75 + fastrand::f64() / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUTAGES: [Outage; 5] =
        [Outage::Limited(None), Outage::Failing, Outage::Broken, Outage::Silent, Outage::Unresolved];

    /// The requests and the seconds that are spent on a failure that never ends.
    fn spent(patience: Patience, retries: Option<u32>, failure: &Failure, has_answered: bool) -> (u32, u64) {
        let mut streak = Streak { failures: 1, lasted: Duration::ZERO, has_answered };
        while let Some(pause) = patience.pause(retries, failure, streak) {
            assert!(streak.failures < 1000 && (patience != Patience::None || pause.is_zero()));
            streak = Streak { failures: streak.failures + 1, lasted: streak.lasted + pause, ..streak };
        }
        (streak.failures, streak.lasted.as_secs())
    }

    fn outage(kind: Outage) -> Failure {
        Failure::Outage(kind, String::new())
    }

    fn limited(seconds: u64) -> Failure {
        outage(Outage::Limited(Some(Duration::from_secs(seconds))))
    }

    #[test]
    fn an_explicit_fetch_outlasts_ten_minutes_with_few_requests() {
        fastrand::seed(1);
        for failure in OUTAGES.map(outage).into_iter().chain([limited(0)]) {
            let (requests, seconds) = spent(Patience::Full, None, &failure, true);
            assert!((600..640).contains(&seconds) && requests < 40, "{requests} in {seconds} s");
        }
        assert_eq!(spent(Patience::Full, None, &limited(300), true), (6, 1500));
        assert_eq!(spent(Patience::Full, None, &limited(3600), true), (1, 0));
    }

    #[test]
    fn what_may_be_a_mistake_is_reported_sooner() {
        fastrand::seed(2);
        assert!((60..100).contains(&spent(Patience::Full, None, &outage(Outage::Silent), false).1));
        assert_eq!(spent(Patience::Full, None, &outage(Outage::Unresolved), false).0, 6);
        assert_eq!(spent(Patience::Full, None, &Failure::Garbled(String::new()), true).0, 6);
        assert_eq!(spent(Patience::Full, None, &Failure::Denied(String::new()), true).0, 1);
    }

    #[test]
    fn retries_and_other_ways_cut_the_wait_short() {
        for failure in OUTAGES.map(outage) {
            assert_eq!(spent(Patience::Full, Some(2), &failure, true).0, 3);
            assert_eq!(spent(Patience::Brief, None, &failure, true).0, 6);
            assert!(spent(Patience::None, Some(50), &failure, true).0 <= 3);
        }
        assert_eq!(spent(Patience::None, None, &limited(1), true), (1, 0));
    }
}
