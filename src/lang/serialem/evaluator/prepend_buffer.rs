//! Text that is built from its end, as substitution goes from right to left.

/// A buffer whose start can be changed in time proportional to the change, however long the rest.
#[derive(Default)]
pub struct PrependBuffer {
    /// Spare bytes up to `start`, and then the text.
    buffer: Vec<u8>,
    start: usize,
}

impl PrependBuffer {
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Takes time in proportion to the text's length, unlike [`Self::as_bytes`].
    pub fn as_str(&self) -> &str {
        str::from_utf8(self.as_bytes()).expect("only whole characters are added and removed")
    }

    pub fn clear(&mut self) {
        self.start = self.buffer.len();
    }

    #[inline]
    pub fn prepend(&mut self, text: &str) {
        const LEAST_ROOM: usize = 64;
        match self.start.checked_sub(text.len()) {
            _ if text.is_empty() => {}
            Some(start) => {
                self.buffer[start..self.start].copy_from_slice(text.as_bytes());
                self.start = start;
            }
            None => {
                let room = self.as_bytes().len().max(LEAST_ROOM);
                let mut grown = Vec::with_capacity(room + text.len() + self.as_bytes().len());
                grown.resize(room, 0);
                grown.extend_from_slice(text.as_bytes());
                grown.extend_from_slice(self.as_bytes());
                (self.buffer, self.start) = (grown, room);
            }
        }
    }

    /// Drops `length` bytes from the start. They must be whole characters.
    pub fn remove_start(&mut self, length: usize) {
        self.start += length;
    }

    pub fn into_string(mut self) -> String {
        self.buffer.drain(..self.start);
        String::from_utf8(self.buffer).expect("only whole characters are added and removed")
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
