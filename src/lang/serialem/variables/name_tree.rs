//! Finds variables by name, or by the start of a text, without regard to ASCII letter case.

use std::ops::Range;

use crate::vm::Slot;

/// A radix tree of names. A search takes time in proportion to the length of what it finds.
#[derive(Clone)]
pub struct NameTree {
    /// The first node is the root, whose label is empty.
    nodes: Vec<Node>,
    /// The bytes of all labels, in lower case.
    labels: Vec<u8>,
}

#[derive(Clone, Default)]
struct Node {
    label: Range<usize>,
    /// The variable whose name ends with this node's label.
    slot: Option<Slot>,
    /// The first byte of each child's label, and the child's index, sorted by that byte.
    children: Vec<(u8, u32)>,
}

impl Default for NameTree {
    fn default() -> Self {
        Self { nodes: vec![Node::default()], labels: Vec::new() }
    }
}

impl NameTree {
    /// Returns the child of `parent` that `text` leads to, and how much of its label matches.
    #[inline]
    fn descend(&self, parent: usize, text: &[u8]) -> Option<(usize, usize)> {
        let first = text.first()?.to_ascii_lowercase();
        let &(_, child) = self.nodes[parent].children.iter().find(|(byte, _)| *byte == first)?;
        let label = &self.labels[self.nodes[child as usize].label.clone()];
        let matching = label.iter().zip(text).take_while(|(a, b)| **a == b.to_ascii_lowercase());
        Some((child as usize, matching.count()))
    }

    /// Returns the variable with the longest name that `text` starts with, and that name's length.
    pub fn longest_prefix(&self, text: &[u8]) -> Option<(Slot, usize)> {
        let (mut node, mut length, mut found) = (0, 0, None);
        loop {
            found = self.nodes[node].slot.map(|slot| (slot, length)).or(found);
            match self.descend(node, &text[length..]) {
                Some((child, matched)) if matched == self.nodes[child].label.len() => {
                    (node, length) = (child, length + matched)
                }
                _ => return found,
            }
        }
    }

    pub fn get(&self, name: &str) -> Option<Slot> {
        let (slot, length) = self.longest_prefix(name.as_bytes())?;
        (length == name.len()).then_some(slot)
    }

    /// Adds a name. Returns the variables whose longest prefix among the names it has become.
    pub fn insert(&mut self, name: &str, slot: Slot) -> Vec<Slot> {
        let (mut node, mut rest) = (0, name.as_bytes());
        while let Some((child, matched)) = self.descend(node, rest) {
            if matched < self.nodes[child].label.len() {
                self.split(child, matched);
            }
            (node, rest) = (child, &rest[matched..]);
        }
        if !rest.is_empty() {
            let start = self.labels.len();
            self.labels.extend(rest.iter().map(u8::to_ascii_lowercase));
            node =
                self.add_child(node, Node { label: start..self.labels.len(), ..Node::default() });
        }
        let longer = self.walk(node, false).collect();
        self.nodes[node].slot = Some(slot);
        longer
    }

    /// Cuts a node's label short, and gives the rest of the label and all below it to a new child.
    fn split(&mut self, node: usize, length: usize) {
        let mut lower = std::mem::take(&mut self.nodes[node]);
        self.nodes[node].label = lower.label.start..lower.label.start + length;
        lower.label.start += length;
        self.add_child(node, lower);
    }

    fn add_child(&mut self, parent: usize, child: Node) -> usize {
        let (first, index) = (self.labels[child.label.start], self.nodes.len());
        self.nodes.push(child);
        let children = &mut self.nodes[parent].children;
        children.insert(children.partition_point(|(byte, _)| *byte < first), (first, index as u32));
        index
    }

    /// Returns all variables, sorted by their names in lower case.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.walk(0, true)
    }

    fn walk(&self, from: usize, goes_below_names: bool) -> impl Iterator<Item = Slot> {
        let mut pending = vec![from];
        std::iter::from_fn(move || {
            let Node { slot, children, .. } = &self.nodes[pending.pop()?];
            if goes_below_names || slot.is_none() {
                pending.extend(children.iter().rev().map(|&(_, child)| child as usize));
            }
            Some(*slot)
        })
        .flatten()
    }
}
