//! All that SerialEM's built-ins remember.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::microscope::{MicroscopeState, buffers};
use super::run::RunState;
use super::variables::{SymbolTable, Variables};
use super::{number, value};
use crate::format::{Effect, ImageId, RigFacts, Source};
use crate::vm::{Context, Entry, LanguageState, Slot, Slots, Value};

const LONGEST_LOG_BYTES: usize = 32 << 20;

/// The state of a SerialEM workspace, apart from the values of its variables.
#[derive(Clone, Default)]
pub struct State {
    pub symbols: SymbolTable,
    pub run: RunState,
    pub microscope: CopyOnWrite<MicroscopeState>,
    /// The images that the command under way has been given.
    pub command_images: Vec<ImageId>,
    /// What typed lines can call: functions typed earlier, newest first, and the last file run.
    pub prompt_library: Vec<Source>,
    /// What has been printed since the log was last closed.
    pub log: CopyOnWrite<String>,
    /// The line that `EchoNoLineEnd` has begun.
    pub partial_line: String,
}

impl LanguageState for State {
    fn duplicate(&self) -> Box<dyn LanguageState> {
        Box::new(self.clone())
    }

    fn stop(&mut self) -> Option<Entry> {
        self.run.cleanup.take().map(|cleanup| cleanup.after_stop)
    }

    fn share(&mut self, name: &str, slots: Slots, _: &RigFacts) -> Vec<String> {
        let mut variables = Variables { table: &mut self.symbols, slots };
        let slot = variables.share(name);
        vec![variables.name(slot).into()]
    }

    fn convert_value(&mut self, _: &str, _: Slot, value: &Value) -> Option<Value> {
        self.symbols.expect_outside_change();
        let is_rounded = |element: &Value| matches!(*element, Value::Number(kind, x) if number::round(x) == x && value::kind(x) == kind);
        let rounded = |element: &Value| element.scalar().map(value::of_number);
        match value {
            Value::Text(text) if text.contains('\n') || number::parse(text).is_some() => {
                value::try_of_text(text).ok()
            }
            Value::Text(_) | Value::SpelledNumber(_) | Value::Table(_) => Some(value.clone()),
            Value::List(elements) if elements.len() > 1 && elements.iter().all(is_rounded) => {
                Some(value.clone())
            }
            Value::List(elements) => {
                let numbers: Option<Vec<Value>> = elements.iter().map(rounded).collect();
                Some(numbers.map_or_else(|| value.clone(), value::of_elements))
            }
            Value::Quad(_) => Some(value::of_elements(
                value.numbers()?.into_iter().map(value::of_number).collect(),
            )),
            Value::Number(..) | Value::Unset => rounded(value),
        }
    }

    fn image_named(&self, name: &str) -> Option<ImageId> {
        Some(self.microscope.buffers.get(buffers::index(name)?)?.image.id)
    }

    fn images(&self) -> Vec<ImageId> {
        self.microscope.buffers.images().chain(self.command_images.iter().copied()).collect()
    }
}

/// Prints `text` and adds it to the log, as the end of a line.
pub fn print(context: &mut Context, text: &str) {
    let state = context.workspace.state::<State>();
    let text = std::mem::take(&mut state.partial_line) + text;
    if state.log.len() > LONGEST_LOG_BYTES {
        let newer = state.log.ceil_char_boundary(LONGEST_LOG_BYTES / 2);
        state.log.replace_range(..newer, "(the start of this log is only in the session)\n");
    }
    state.log.extend([&text, "\n"]);
    text.split('\n').for_each(|line| context.emit(Effect::Print { text: line.to_owned() }));
}

/// A shared value that is copied when one of its owners changes it.
#[derive(Clone, Debug, Default)]
pub struct CopyOnWrite<T>(Arc<T>);

impl<T> From<T> for CopyOnWrite<T> {
    fn from(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T> Deref for CopyOnWrite<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Clone> DerefMut for CopyOnWrite<T> {
    fn deref_mut(&mut self) -> &mut T {
        Arc::make_mut(&mut self.0)
    }
}
