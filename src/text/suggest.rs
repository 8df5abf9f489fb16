//! Suggests the name that a misspelt word was meant to be.

/// Returns "did you mean X?" for the candidate closest to `word`, if one is close enough.
pub fn did_you_mean<S: AsRef<str>>(
    word: &str,
    candidates: impl IntoIterator<Item = S>,
) -> Option<String> {
    const LONGEST_WORD: usize = 100;
    // A generated script may have thousands of names, and as many faults.
    const MOST_CANDIDATES: usize = 2000;
    if word.len() > LONGEST_WORD {
        return None;
    }
    let (mut wanted, mut letters) = (Vec::new(), Vec::new());
    set_lowercase(&mut wanted, word);
    let (mut most_edits, mut best) = ((word.chars().count() / 3).clamp(1, 3), None);
    for candidate in candidates.into_iter().take(MOST_CANDIDATES) {
        let name = candidate.as_ref();
        if name == word || name.len().abs_diff(word.len()) > 3 {
            continue;
        }
        set_lowercase(&mut letters, name);
        if let Some(edits) = edit_distance(&wanted, &letters, most_edits) {
            best = Some(candidate);
            // Only a closer candidate can replace this one.
            let Some(fewer) = edits.checked_sub(1) else { break };
            most_edits = fewer;
        }
    }
    best.map(|name| format!("did you mean {}?", name.as_ref()))
}

fn set_lowercase(letters: &mut Vec<char>, word: &str) {
    letters.clear();
    match word.is_ascii() {
        true => letters.extend(word.bytes().map(|byte| char::from(byte.to_ascii_lowercase()))),
        false => letters.extend(word.to_lowercase().chars()),
    }
}

/// How many insertions, deletions, substitutions and swaps of neighbours turn `a` into `b`, if at
/// most `most` do. With so small a bound, trying each edit is far quicker than filling a table.
fn edit_distance(a: &[char], b: &[char], most: usize) -> Option<usize> {
    if a.len().abs_diff(b.len()) > most {
        return None;
    }
    let common = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[common..], &b[common..]);
    if a.is_empty() || b.is_empty() {
        return Some(a.len() + b.len());
    }
    let fewer = most.checked_sub(1)?;
    let is_swap = matches!((a, b), ([p, q, ..], [r, s, ..]) if p == s && q == r);
    let edits = &[(1, 1), (1, 0), (0, 1), (2, 2)][..3 + usize::from(is_swap)];
    let rest =
        |&(from_a, from_b): &(usize, usize)| edit_distance(&a[from_a..], &b[from_b..], fewer);
    edits.iter().filter_map(rest).min().map(|later| later + 1)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_near_misses_are_suggested() {
        let names = ["MOVEREL", "MOVETO", "HOME"];
        assert_eq!(did_you_mean("movetp", names).unwrap(), "did you mean MOVETO?");
        assert_eq!(did_you_mean("HMOE", names).unwrap(), "did you mean HOME?");
        assert_eq!(did_you_mean("JUMP", names), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(5000))]

        #[test]
        fn the_bounded_distance_is_the_usual_one(a in "[abµ]{0,7}", b in "[abµ]{0,7}", most in 0..4_usize) {
            let [first, second] = [&a, &b].map(|word| word.chars().collect::<Vec<_>>());
            let expected = Some(strsim::osa_distance(&a, &b)).filter(|&edits| edits <= most);
            prop_assert_eq!(edit_distance(&first, &second, most), expected);
        }
    }
}
