//! Prints the figures as the Markdown table that the manual has.

use std::time::Duration;

pub fn heading() {
    println!("| Work | rigsh | Peer | Ratio | Limit |\n|---|---|---|---|---|");
}

pub fn time(time: Duration) -> String {
    let seconds = time.as_secs_f64();
    let (value, unit) = match seconds {
        1.0.. => (seconds, "s"),
        1e-3.. => (seconds * 1e3, "ms"),
        _ => (seconds * 1e6, "µs"),
    };
    format!("{value:.*} {unit}", usize::from(value < 10.0) + usize::from(value < 100.0))
}

fn verdict(limit: String, is_met: bool) -> String {
    if is_met { limit } else { format!("{limit}, **missed**") }
}

/// `most` is the highest ratio that is good enough.
pub fn beside(work: &str, ours: Duration, (peer, theirs): (&str, Duration), most: Option<f64>) {
    let ratio = ours.div_duration_f64(theirs);
    let limit = most.map(|most| verdict(format!("{most:.1}"), ratio <= most)).unwrap_or_default();
    println!("| {work} | {} | {peer} {} | {ratio:.2} | {limit} |", time(ours), time(theirs));
}

pub fn within(work: &str, ours: Duration, most: Duration) {
    alone(work, &time(ours), &time(most), ours <= most);
}

pub fn alone(work: &str, ours: &str, limit: &str, is_met: bool) {
    println!("| {work} | {ours} | | | {} |", verdict(limit.into(), is_met));
}

pub fn percentile(times: &mut [Duration], percent: usize) -> Duration {
    times.sort();
    times.get(times.len().saturating_sub(1) * percent / 100).copied().unwrap_or(Duration::MAX)
}
