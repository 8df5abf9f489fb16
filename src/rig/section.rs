//! A table of the rig file, which several readers can each take their own keys from.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::{DeserializeOwned, Deserializer, Error, Visitor};
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use crate::text::{path, quoted};

/// What is wrong in a rig file, and at which of its bytes.
#[derive(Debug)]
pub struct RigError {
    pub place: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

impl RigError {
    pub fn new(place: Range<usize>, message: impl Into<String>) -> Self {
        Self { place, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

impl From<toml::de::Error> for RigError {
    fn from(error: toml::de::Error) -> Self {
        let message = error.message().replacen(" field `", " key `", 1);
        Self::new(error.span().unwrap_or_default(), message.replace("no fields", "no keys"))
    }
}

/// A group of keys, which are the fields of a struct that derives `Deserialize`.
///
/// The struct must ignore unknown fields, because it shares its table with other groups. Its fields
/// must all be optional, because they are also checked in the sections of other drivers.
#[derive(Clone, Copy)]
pub struct Keys {
    pub names: &'static [&'static str],
    /// Checks the values of those keys that a section has.
    pub check: fn(&Section) -> Result<(), RigError>,
}

impl Keys {
    pub fn of<T: DeserializeOwned>() -> Self {
        let mut names = FieldNames(&[]);
        _ = T::deserialize(&mut names);
        Self { names: names.0, check: |section| section.read::<T>().map(drop) }
    }
}

/// A deserializer that only notes which fields a struct asks for.
struct FieldNames(&'static [&'static str]);

impl<'de> Deserializer<'de> for &mut FieldNames {
    type Error = serde::de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(Error::custom("there is no value"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// One table of the rig file, such as `[stage]` or `[camera.top]`, or the whole file.
#[derive(Clone)]
pub struct Section<'a> {
    table: DeTable<'a>,
    pub place: Range<usize>,
    /// The folder of the rig file, where its relative paths start.
    folder: &'a Path,
    /// Whether every real device is to be simulated, as under `--sim`.
    pub simulate: bool,
}

impl<'a> Section<'a> {
    pub fn parse(text: &'a str, folder: &'a Path, simulate: bool) -> Result<Self, RigError> {
        Ok(Self { table: DeTable::parse(text)?.into_inner(), place: 0..0, folder, simulate })
    }

    /// Deserializes the table. A `Spanned` value in `T` gets its place in the file.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, RigError> {
        let table = Spanned::new(self.place.clone(), DeValue::Table(self.table.clone()));
        Ok(T::deserialize(ValueDeserializer::from(table))?)
    }

    /// The place of a key's value, if the table has that key.
    pub fn place_of(&self, key: &str) -> Option<Range<usize>> {
        self.table.get(key).map(Spanned::span)
    }

    /// The table at `key`, if there is that key.
    pub fn child(&self, key: &str) -> Result<Option<Self>, RigError> {
        self.table.get(key).map(|value| self.nested(value)).transpose()
    }

    /// Every key with its table, for a table of tables such as `[camera]`.
    pub fn children(&self) -> Result<Vec<(Spanned<String>, Self)>, RigError> {
        let mut children = Vec::new();
        for (key, value) in &self.table {
            children
                .push((Spanned::new(key.span(), key.get_ref().to_string()), self.nested(value)?));
        }
        Ok(children)
    }

    fn nested(&self, value: &Spanned<DeValue<'a>>) -> Result<Self, RigError> {
        let Some(table) = value.get_ref().as_table() else {
            let found = value.get_ref().type_str();
            return Err(RigError::new(
                value.span(),
                format!("invalid type: {found}, expected a table"),
            ));
        };
        Ok(Self { table: table.clone(), place: value.span(), ..*self })
    }

    /// The same section without the keys in `names`.
    pub fn without(&self, names: &[&str]) -> Self {
        let mut section = self.clone();
        names.iter().for_each(|&name| drop(section.table.remove(name)));
        section
    }

    /// Refuses any key that is not in `known`, and lists those that are.
    pub fn refuse_unknown_keys(&self, known: &[&str]) -> Result<(), RigError> {
        let Some(key) = self.table.keys().find(|key| !known.contains(&&**key.get_ref())) else {
            return Ok(());
        };
        let first_mentions =
            known.iter().enumerate().filter(|(at, name)| !known[..*at].contains(name));
        let choices: Vec<_> = first_mentions.map(|(_, name)| quoted(name)).collect();
        let (unknown, choices) = (quoted(key.get_ref()), choices.join(", "));
        Err(RigError::new(key.span(), format!("unknown key {unknown}, expected one of {choices}")))
    }

    /// Follows a path from the rig file's folder.
    pub fn resolve(&self, written: &str) -> Result<PathBuf, String> {
        path::resolve(self.folder, written)
    }

    /// Like [`Section::resolve`], but the result outlasts a change of the working folder.
    pub fn absolute_path(&self, written: &Spanned<String>) -> Result<PathBuf, RigError> {
        self.resolve(written.get_ref())
            // The working folder itself resolves to an empty path.
            .map(|path| Path::new(".").join(path))
            .and_then(|path| std::path::absolute(path).map_err(|error| error.to_string()))
            .map_err(|cause| {
                RigError::new(written.span(), format!("cannot follow this path: {cause}"))
            })
    }

    /// The absolute path of a folder that must exist.
    pub fn existing_folder(&self, written: &Spanned<String>) -> Result<PathBuf, RigError> {
        let folder = self.resolve(written.get_ref()).ok();
        folder
            .and_then(|folder| std::path::absolute(folder.join(".")).ok())
            .filter(|folder| folder.is_dir())
            .ok_or_else(|| RigError::new(written.span(), "there is no such folder"))
    }
}
