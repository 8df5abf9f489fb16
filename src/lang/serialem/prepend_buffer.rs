//! Text that is built from its end, as substitution goes from right to left.

/// Changing its start takes time in proportion to the change, however long the rest is.
#[derive(Default)]
pub struct PrependBuffer {
    /// Spare ASCII bytes up to `start`, and then the text.
    buffer: String,
    start: usize,
}

impl PrependBuffer {
    pub fn as_str(&self) -> &str {
        &self.buffer[self.start..]
    }

    pub fn prepend(&mut self, text: &str) {
        match self.start.checked_sub(text.len()) {
            Some(start) => {
                self.buffer.replace_range(start..self.start, text);
                self.start = start;
            }
            None => {
                let room = self.as_str().len();
                self.buffer = [&" ".repeat(room), text, self.as_str()].concat();
                self.start = room;
            }
        }
    }

    /// Drops that many bytes from the start. They must be whole characters.
    pub fn remove_start(&mut self, length: usize) {
        let removed = self.start..self.start + length;
        // A later `prepend` must be able to begin at any of these bytes.
        if !self.buffer[removed.clone()].is_ascii() {
            self.buffer.replace_range(removed, &" ".repeat(length));
        }
        self.start += length;
    }

    pub fn into_string(mut self) -> String {
        self.buffer.drain(..self.start);
        self.buffer
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn it_holds_what_a_string_would(changes in prop::collection::vec(("[aµ€]{0,9}", 0..12_usize), 0..30)) {
            let (mut buffer, mut expected) = (PrependBuffer::default(), String::new());
            for (text, removed) in changes {
                buffer.prepend(&text);
                expected.insert_str(0, &text);
                let removed = expected.floor_char_boundary(removed);
                buffer.remove_start(removed);
                expected.drain(..removed);
                prop_assert_eq!(buffer.as_str(), &expected);
            }
            prop_assert_eq!(buffer.into_string(), expected);
        }
    }
}
