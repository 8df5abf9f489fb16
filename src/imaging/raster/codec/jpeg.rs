//! Checks that a JPEG is complete, by ITU-T T.81. The decoder would make up what is missing.

const END: u8 = 0xd9;

/// A Huffman table: for each length of code from 1 to 16, the symbols that have it.
type Table<'a> = [&'a [u8]; 16];

#[derive(Default)]
struct Layout<'a> {
    /// The header of a sequential or a progressive frame.
    frame: &'a [u8],
    is_progressive: bool,
    /// The Huffman tables: four for DC, then four for AC.
    tables: [Option<Table<'a>>; 8],
    units_per_restart: usize,
    /// For each component, a bit for each coefficient of each block that is known not to be 0.
    known: [Vec<u64>; 4],
}

/// Checks that the markers lead to the end, and that each scan has codes for all of its blocks.
pub fn check(bytes: &[u8]) -> Option<()> {
    let (mut layout, mut rest, mut has_scan) = (Layout::default(), bytes.get(2..)?, false);
    loop {
        let (marker, after) = next_marker(rest)?;
        rest = after;
        match marker {
            END => return has_scan.then_some(()),
            0x01 | 0xd0..=0xd7 => continue,
            _ => {}
        }
        let body = rest.get(2..word(rest, 0)?)?;
        rest = &rest[2 + body.len()..];
        match marker {
            0xc0..=0xc2 if layout.frame.is_empty() => {
                (layout.frame, layout.is_progressive) = (body, marker == 0xc2)
            }
            0xc4 => layout.read_tables(body)?,
            0xdd => layout.units_per_restart = word(body, 0)?,
            0xda => (rest, has_scan) = (layout.skip_scan(body, rest)?, true),
            _ => {}
        }
    }
}

fn word(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

/// The next marker, and the bytes that follow it.
fn next_marker(bytes: &[u8]) -> Option<(u8, &[u8])> {
    let at = bytes.windows(2).position(|pair| pair[0] == 0xff && !matches!(pair[1], 0 | 0xff))?;
    Some((bytes[at + 1], &bytes[at + 2..]))
}

impl<'a> Layout<'a> {
    fn read_tables(&mut self, mut body: &'a [u8]) -> Option<()> {
        while let Some((&[name, ref counts @ ..], mut symbols)) = body.split_first_chunk::<17>() {
            let mut table = Table::default();
            for (slot, &count) in table.iter_mut().zip(counts) {
                (*slot, symbols) = symbols.split_at_checked(count.into())?;
            }
            *self.tables.get_mut(usize::from((name >> 4) * 4 + (name & 15)))? = Some(table);
            body = symbols;
        }
        Some(())
    }

    /// Skips a scan's codes, and returns the bytes that follow them.
    fn skip_scan(&mut self, header: &[u8], codes: &'a [u8]) -> Option<&'a [u8]> {
        // Webcams leave out the standard tables, so only their markers can be checked.
        if self.tables.iter().all(Option::is_none) {
            return Some(codes);
        }
        let (members, &[first, last, precision]) = header.get(1..)?.split_last_chunk()?;
        let (members, components) =
            (members.as_chunks::<2>().0, self.frame.get(6..)?.as_chunks::<3>().0);
        let sampling = |[_, both, _]: [u8; 3]| [both >> 4, both & 15].map(usize::from);
        let finest = |axis: usize| components.iter().map(|&one| sampling(one)[axis].max(1)).max();
        let (size, finest) =
            ([word(self.frame, 3)?, word(self.frame, 1)?], [finest(0)?, finest(1)?]);
        // A unit has several blocks of each component, unless the scan has just one of them.
        let (mut unit, mut blocks_per_span) = (Vec::new(), [1, 1]);
        for &[name, tables] in members {
            let component = components.iter().position(|one| one[0] == name)?;
            let [across, down] = sampling(components[component]);
            let table = |nth: u8| self.tables.get(usize::from(nth))?.as_ref();
            let block = (component, table(tables >> 4), table(4 + (tables & 15)));
            unit.extend(std::iter::repeat_n(
                block,
                if members.len() == 1 { 1 } else { across * down },
            ));
            if members.len() == 1 {
                blocks_per_span = [across, down];
            }
        }
        let along = |axis: usize| (size[axis] * blocks_per_span[axis]).div_ceil(8 * finest[axis]);
        let units = along(0) * along(1);
        let [first, last] = if self.is_progressive { [first, last.min(63)] } else { [0, 63] };
        let is_refining = self.is_progressive && precision >> 4 > 0;
        let mut bits = Bits { rest: codes, ..Bits::default() };
        for nth in 0..units {
            if nth > 0 && nth.is_multiple_of(self.units_per_restart) {
                let (marker, rest) = next_marker(bits.rest)?;
                let is_next = usize::from(marker) == 0xd0 + (nth / self.units_per_restart - 1) % 8;
                bits = is_next.then_some(Bits { rest, ..Bits::default() })?;
            }
            for &(component, dc, ac) in &unit {
                if first > 0 {
                    let known = self.known.get_mut(component)?;
                    known.resize(units, 0);
                    bits.skip_ac(ac?, first..last + 1, is_refining, &mut known[nth])?;
                    continue;
                }
                let length = if is_refining { 1 } else { bits.symbol(dc?)? };
                bits.take(length)?;
                if last > 0 {
                    bits.skip_ac(ac?, 1..64, false, &mut 0)?;
                }
            }
        }
        Some(bits.rest)
    }
}

#[derive(Default)]
struct Bits<'a> {
    rest: &'a [u8],
    byte: u8,
    left: u8,
    /// How many more blocks have no new coefficients.
    blank_blocks: usize,
}

impl Bits<'_> {
    /// The next bit, or `None` at a marker.
    fn bit(&mut self) -> Option<usize> {
        if self.left == 0 {
            (self.byte, self.rest) = match *self.rest {
                [0xff, 0, ref rest @ ..] => (0xff, rest),
                [byte @ 0..=0xfe, ref rest @ ..] => (byte, rest),
                _ => return None,
            };
            self.left = 8;
        }
        self.left -= 1;
        Some(usize::from(self.byte >> self.left & 1))
    }

    fn take(&mut self, count: u8) -> Option<usize> {
        (0..count).try_fold(0, |value, _| Some(value << 1 | self.bit()?))
    }

    fn symbol(&mut self, table: &Table) -> Option<u8> {
        let mut code = 0;
        for symbols in table {
            code = code << 1 | self.bit()?;
            match symbols.get(code) {
                Some(&symbol) => return Some(symbol),
                None => code -= symbols.len(),
            }
        }
        None
    }

    fn skip_ac(
        &mut self,
        table: &Table,
        mut band: std::ops::Range<u8>,
        is_refining: bool,
        known: &mut u64,
    ) -> Option<()> {
        // Refining gives each coefficient that is already known a bit, and does not count it as a 0.
        let refined = if is_refining { *known } else { 0 };
        while self.blank_blocks == 0 && !band.is_empty() {
            let symbol = self.symbol(table)?;
            let (mut zeros, length) = (symbol >> 4, symbol & 15);
            if length == 0 && zeros < 15 {
                self.blank_blocks = (1 << zeros) + self.take(zeros)?;
                break;
            }
            self.take(length)?;
            loop {
                let Some(at) = band.next() else { return (length == 0).then_some(()) };
                if refined >> at & 1 == 1 {
                    self.bit()?;
                } else if zeros > 0 {
                    zeros -= 1;
                } else {
                    *known |= u64::from(length > 0) << at;
                    break;
                }
            }
        }
        self.blank_blocks = self.blank_blocks.saturating_sub(1);
        if refined != 0 {
            self.take(band.filter(|at| refined >> at & 1 == 1).count() as u8)?;
        }
        Some(())
    }
}
