//! The Navigator: a table of places on the specimen, kept as the sections of its file.

use std::collections::{HashMap, HashSet, VecDeque};

use crate::lang::serialem::autodoc::{self, Section};
use crate::lang::serialem::state::CopyOnWrite;
use crate::text::quoted;

pub const MAP: f64 = 2.0;

/// An open Navigator table.
#[derive(Clone, Default)]
pub struct Navigator {
    pub file: Option<String>,
    pub items: Vec<CopyOnWrite<Item>>,
    /// The index of the current item, counting from 0.
    pub current: usize,
    pub registration: f64,
    pub has_changes: bool,
    pub acquisition: Option<Acquisition>,
    /// The total and the last correction of the latest realignment.
    pub realign_error_um: Option<[f64; 2]>,
    globals: Section,
    /// Montage parameters and the like, to which items refer by number.
    others: Vec<CopyOnWrite<Section>>,
}

/// One point, polygon or map of the Navigator.
pub type Item = Section;

/// The progress of a script that is being run at each marked item.
#[derive(Clone, Default)]
pub struct Acquisition {
    pub waiting: VecDeque<usize>,
    pub begun: usize,
    /// Whether the current item stays marked when its script has ended.
    pub is_skipped: bool,
    /// The group of the item before the current one.
    pub last_group: f64,
}

/// Returns an item's number for `key`. A missing key means zero, which the file leaves out.
pub fn field(item: &Item, key: &str) -> f64 {
    item.number(key).unwrap_or_default()
}

pub fn position_um(item: &Item) -> [f64; 3] {
    item.numbers("StageXYZ").try_into().unwrap_or_default()
}

pub fn is_marked(item: &Item) -> bool {
    field(item, "Acquire") != 0.0
}

pub fn shift(item: &mut Item, by_um: [f64; 2]) {
    let [x, y, z] = position_um(item);
    item.set("StageXYZ", &[x + by_um[0], y + by_um[1], z]);
    for (key, by_um) in ["PtsX", "PtsY"].into_iter().zip(by_um) {
        let moved: Vec<f64> = item.numbers(key).iter().map(|um| um + by_um).collect();
        item.set(key, &moved);
    }
}

impl Navigator {
    pub fn empty() -> Self {
        let mut globals = Section::default();
        globals.set_text("AdocVersion", "2.00");
        Self { globals, registration: 1.0, ..Self::default() }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        if text.trim_start().starts_with('<') {
            return Err(
                "it is XML, which is unsupported; have SerialEM save it as an autodoc".into()
            );
        }
        let mut sections = autodoc::parse(text)?;
        let globals = (*sections.remove(0)).clone();
        let (items, others): (Vec<_>, Vec<_>) =
            sections.into_iter().partition(|section| section.kind == "Item");
        if items.is_empty() && globals.text("AdocVersion").is_none() {
            return Err("it is not a Navigator file".into());
        }
        if let Some(lost) = items.iter().find(|item| item.numbers("StageXYZ").len() != 3) {
            return Err(format!("item {} has no StageXYZ of three numbers", quoted(&lost.name)));
        }
        let registration = items.iter().map(|item| field(item, "Regis")).fold(1.0, f64::max);
        Ok(Self { items, others, globals, registration, ..Self::default() })
    }

    pub fn to_text(&self, path: &str) -> String {
        let mut globals = self.globals.clone();
        globals.set_text("LastSavedAs", path);
        let sections = self.items.iter().chain(&self.others).map(|section| section.to_string());
        globals.to_string() + &sections.collect::<String>()
    }

    /// Adds the items that this table lacks.
    pub fn merge(&mut self, other: Self) {
        // Adding zero makes -0 and 0 the same id.
        let key_of = |id: f64| (id + 0.0).to_bits();
        let known: HashSet<u64> =
            self.items.iter().map(|item| key_of(field(item, "MapID"))).collect();
        let is_known =
            |new: &Item| new.number("MapID").is_some_and(|id| known.contains(&key_of(id)));
        let references = [
            ("TSParam", "TSParamIndex"),
            ("MontParam", "MontParamIndex"),
            ("FileOptions", "FilePropIndex"),
        ];
        let mut counts: HashMap<String, usize> = HashMap::new();
        for section in &self.others {
            *counts.entry(section.kind.clone()).or_default() += 1;
        }
        for mut item in other.items.into_iter().filter(|item| !is_known(item)) {
            for (kind, key) in references {
                if let Some(index) = item.number(key).filter(|&index| index >= 0.0) {
                    item.set(key, &[index + counts.get(kind).map_or(0.0, |&count| count as f64)]);
                }
            }
            self.items.push(item);
        }
        for mut section in other.others {
            let count = counts.entry(section.kind.clone()).or_default();
            section.name = count.to_string();
            *count += 1;
            self.others.push(section);
        }
        self.has_changes = true;
    }

    /// Finds an item by its number: from 1, from the end if negative, or the current item for 0.
    pub fn index(&self, number: i32) -> Result<usize, String> {
        let at = match number {
            0 => Some(self.current),
            1.. => Some(number as usize - 1),
            _ => self.items.len().checked_sub(number.unsigned_abs() as usize),
        };
        at.filter(|&at| at < self.items.len()).ok_or_else(|| match self.items.len() {
            0 => "the Navigator has no items".into(),
            length => {
                format!("the Navigator has no item {number}; its items go from 1 to {length}")
            }
        })
    }

    pub fn edit(&mut self, at: usize) -> &mut Item {
        self.has_changes = true;
        &mut self.items[at]
    }

    pub fn with_id(&self, id: f64) -> Option<usize> {
        self.items.iter().position(|item| id != 0.0 && field(item, "MapID") == id)
    }

    /// Adds a point, labelled with the next free number, and makes it the current item.
    pub fn add(&mut self, [x, y, z]: [f64; 3]) -> &mut Item {
        let highest =
            |of: fn(&Item) -> f64| self.items.iter().map(|item| of(item)).fold(0.0, f64::max);
        let mut item = Item::new(
            "Item",
            highest(|item| item.name.parse::<u32>().map_or(0.0, f64::from)) + 1.0,
        );
        let id = highest(|item| field(item, "MapID")) + 1.0;
        let keys: [(&str, &[f64]); 8] = [
            ("Color", &[0.0]),
            ("StageXYZ", &[x, y, z]),
            ("NumPts", &[1.0]),
            ("Regis", &[self.registration]),
            ("Type", &[0.0]),
            ("MapID", &[id]),
            ("PtsX", &[x]),
            ("PtsY", &[y]),
        ];
        keys.into_iter().for_each(|(key, numbers)| item.set(key, numbers));
        self.items.push(item.into());
        if self.acquisition.is_none() {
            self.current = self.items.len() - 1;
        }
        self.edit(self.items.len() - 1)
    }
}
