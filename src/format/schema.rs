//! The JSON schemas that a session file carries for its records.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

/// The exact schema of `T`, under `allOf`, inside an outline of it.
///
/// Viewers such as Foxglove read only plain `type` and `properties`, and reject a property that
/// has alternatives. Validators read both parts.
pub fn of<T: JsonSchema>() -> Value {
    let exact = exact::<T>();
    let mut schema = outline(&exact).unwrap_or_else(|| json!({ "type": "object" }));
    schema["allOf"] = json!([exact]);
    schema
}

/// The schema of `T` with every part inline, so that it names no Rust type.
pub fn exact<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft2020_12().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    settings.into_generator().into_root_schema_for::<T>().to_value()
}

/// The parts of `schema` that always have one plain type.
fn outline(schema: &Value) -> Option<Value> {
    let first_alternative = || schema["oneOf"][0]["type"].as_str();
    match schema["type"].as_str().or_else(first_alternative)? {
        "object" => {
            let properties = schema["properties"].as_object().into_iter().flatten();
            let properties: Map<_, _> = properties
                .filter_map(|(name, part)| Some((name.clone(), outline(part)?)))
                .collect();
            Some(json!({ "type": "object", "properties": properties }))
        }
        "array" => Some(json!({ "type": "array", "items": outline(&schema["items"])? })),
        plain => Some(json!({ "type": plain })),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Removes the doc comments, which may change freely.
    fn without_descriptions(schema: Value) -> Value {
        match schema {
            Value::Object(parts) => parts
                .into_iter()
                .filter(|(key, part)| !(key == "description" && part.is_string()))
                .map(|(key, part)| (key, without_descriptions(part)))
                .collect(),
            Value::Array(parts) => parts.into_iter().map(without_descriptions).collect(),
            plain => plain,
        }
    }

    /// Writes each part on one line if it fits, so that a change is easy to review.
    fn layout(value: &Value, depth: usize) -> String {
        const WIDTH: usize = 120;
        let (flat, indent) = (value.to_string(), " ".repeat(depth + 1));
        let block = |open, parts: Vec<String>, close| {
            format!("{open}\n{indent}{}{close}", parts.join(&format!(",\n{indent}")))
        };
        let entry = |(key, part)| format!("{key:?}:{}", layout(part, depth + 1));
        match value {
            _ if flat.len() <= WIDTH => flat,
            Value::Object(parts) => block('{', parts.iter().map(entry).collect(), '}'),
            Value::Array(parts) => {
                block('[', parts.iter().map(|part| layout(part, depth + 1)).collect(), ']')
            }
            _ => flat,
        }
    }

    /// If this fails, the file format has changed. Accept the new snapshot only if every older
    /// recording still opens whole.
    #[test]
    fn the_schema_of_every_record_is_pinned() {
        for (topic, schema) in crate::format::record::all_schemas() {
            let name = topic.trim_start_matches('/');
            insta::assert_snapshot!(name, layout(&without_descriptions(schema), 0));
        }
    }
}
