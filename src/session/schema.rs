//! The JSON schemas that a session file carries for its records.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

/// The exact schema of `T`, under `allOf`, inside an outline of it.
///
/// Viewers such as Foxglove read only plain `type` and `properties`, and reject a property that
/// has alternatives. Validators read both parts.
pub fn of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft2020_12().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    let exact = settings.into_generator().into_root_schema_for::<T>().to_value();
    let mut schema = outline(&exact).unwrap_or_else(|| json!({ "type": "object" }));
    schema["allOf"] = json!([exact]);
    schema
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
