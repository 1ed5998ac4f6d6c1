//! A limit on work. Several of the problems are NP-hard, and a neighbour chooses the instance.

use crate::NoPath;

/// Steps that may still be taken. A step is about one look at a link, or one word stored.
pub(crate) struct Budget(usize);

impl Budget {
    const STEPS_PER_REQUEST: usize = 2_000_000;
    const MOST_STEPS: usize = 4 * Self::STEPS_PER_REQUEST;

    pub fn for_requests(count: usize) -> Self {
        Self((count * Self::STEPS_PER_REQUEST).min(Self::MOST_STEPS))
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), NoPath> {
        self.0 = self.0.saturating_sub(steps);
        if self.0 == 0 {
            Err(NoPath::TooHard)
        } else {
            Ok(())
        }
    }

    /// Lets `attempt` use half of what is left, so that there is enough to try something else.
    pub fn with_half<T>(&mut self, attempt: impl FnOnce(&mut Self) -> T) -> T {
        let mut half = Self(self.0 / 2);
        self.0 -= half.0;
        let result = attempt(&mut half);
        self.0 += half.0;
        result
    }
}
