//! Rows of named values, printed as an aligned table or as JSON.

use segue_datastore::xml::Element;
use serde_json::{Map, Value};
use unicode_width::UnicodeWidthStr;

use crate::cli::client::Lookup;
use crate::cli::terminal::{safe, safe_json};

/// Every row of a view has the same names in the same order.
pub type Row = Vec<(&'static str, Value)>;

/// A leaf as a string, or null.
pub fn text(parent: &Element, path: &str) -> Value {
    parent.leaf(path).into()
}

/// A leaf as a number, or null.
pub fn number(parent: &Element, path: &str) -> Value {
    parent
        .leaf(path)
        .and_then(|text| text.parse::<u64>().ok())
        .into()
}

/// A leaf-list as an array.
pub fn texts(parent: &Element, path: &str) -> Value {
    parent.all(path).iter().map(|leaf| &*leaf.text).collect()
}

/// An array of objects. Every key is always present.
pub fn json(rows: Vec<Row>) -> String {
    let object =
        |row: Row| Map::from_iter(row.into_iter().map(|(name, value)| (name.into(), value)));
    safe_json(&format!(
        "{:#}\n",
        Value::from_iter(rows.into_iter().map(object))
    ))
}

/// A table with a heading, less the columns that are empty throughout.
pub fn aligned(rows: &[Row]) -> String {
    let mut lines = vec![String::new(); rows.len() + 1];
    for (index, (name, _)) in rows.first().into_iter().flatten().enumerate() {
        let values = Vec::from_iter(rows.iter().map(|row| &row[index].1));
        let cells = Vec::from_iter(values.iter().map(|value| cell(value)));
        if cells.iter().all(Option::is_none) {
            continue;
        }
        let cells = cells
            .into_iter()
            .map(|cell| cell.unwrap_or_else(|| "-".into()));
        let column = Vec::from_iter([name.to_uppercase()].into_iter().chain(cells));
        append_column(
            &mut lines,
            &column,
            values.iter().any(|value| value.is_number()),
        );
    }
    String::from_iter(lines.iter().flat_map(|line| [line.trim_end(), "\n"]))
}

fn append_column(lines: &mut [String], column: &[String], to_the_right: bool) {
    let width = column.iter().map(|cell| cell.width()).max().unwrap_or(0);
    for (line, cell) in lines.iter_mut().zip(column) {
        let padding = " ".repeat(width - cell.width());
        let (left, right) = if to_the_right {
            (&padding, cell)
        } else {
            (cell, &padding)
        };
        line.extend([left, right, "  "]);
    }
}

fn cell(value: &Value) -> Option<String> {
    let text = match value {
        Value::Null => return None,
        Value::String(text) => safe(text),
        Value::Array(items) => {
            let nested = items.iter().any(Value::is_array);
            Vec::from_iter(items.iter().filter_map(cell)).join(if nested { " | " } else { "," })
        }
        other => other.to_string(),
    };
    Some(text).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn columns_line_up_whatever_the_text() {
        let row = |name: &str, packets: Value, sids: Value| -> Row {
            vec![
                ("name", name.into()),
                ("unused", Value::Null),
                ("packets", packets),
                ("sids", sids),
            ]
        };
        let rows = [
            row("東京", json!(7), json!([["a", "b"], ["c"]])),
            row("x\ny", Value::Null, json!([])),
        ];
        let expected = "\
NAME  PACKETS  SIDS
東京        7  a,b | c
x\\ny        -  -
";
        assert_eq!(aligned(&rows), expected);
    }
}
