//! The trapezoid of speed over time that a simulated move follows.

/// A move that speeds up, cruises and slows down. Distances are in the caller's unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Profile {
    acceleration: f64,
    peak_speed: f64,
    speed_up_s: f64,
    cruise_s: f64,
}

impl Profile {
    /// The quickest way to cover `distance` from rest to rest.
    pub fn travel(distance: f64, top_speed: f64, acceleration: f64) -> Self {
        let peak_speed = top_speed.min((distance * acceleration).sqrt());
        let speed_up_s = peak_speed / acceleration;
        let cruise_s = if distance > 0.0 { distance / peak_speed - speed_up_s } else { 0.0 };
        Self { acceleration, peak_speed, speed_up_s, cruise_s: cruise_s.max(0.0) }
    }

    /// Only the slowing down, from the speed that this profile has at `time_s`.
    pub fn braking_at(&self, time_s: f64) -> Self {
        Self { peak_speed: self.speed_at(time_s), speed_up_s: 0.0, cruise_s: 0.0, ..*self }
    }

    pub fn duration_s(&self) -> f64 {
        self.speed_up_s + self.cruise_s + self.peak_speed / self.acceleration
    }

    pub fn distance_at(&self, time_s: f64) -> f64 {
        let [speeding_s, cruising_s, slowing_s] = self.phases_at(time_s);
        self.peak_speed * (cruising_s + slowing_s)
            + 0.5 * self.acceleration * (speeding_s * speeding_s - slowing_s * slowing_s)
    }

    fn speed_at(&self, time_s: f64) -> f64 {
        if time_s < self.speed_up_s {
            return self.acceleration * time_s;
        }
        (self.peak_speed - self.acceleration * self.phases_at(time_s)[2]).max(0.0)
    }

    /// How long has been spent in each phase by `time_s`.
    fn phases_at(&self, time_s: f64) -> [f64; 3] {
        let slowing_s = time_s.min(self.duration_s()) - self.speed_up_s - self.cruise_s;
        [
            time_s.min(self.speed_up_s),
            (time_s - self.speed_up_s).max(0.0).min(self.cruise_s),
            slowing_s.max(0.0),
        ]
    }
}
