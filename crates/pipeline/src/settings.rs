//! Files that people write by hand: jobs, networks and SQL.

use std::path::Path;

/// The text of such a file. Editors on Windows add a byte-order mark, or save as UTF-16.
pub fn decode_text(bytes: &[u8]) -> String {
    let (encoding, _) = encoding_rs::Encoding::for_bom(bytes).unwrap_or((encoding_rs::UTF_8, 0));
    encoding.decode(bytes).0.into_owned()
}

/// `file:line:column: problem`.
pub fn point_at(path: &Path, text: &str, offset: usize, problem: &str) -> String {
    let before = &text[..text.floor_char_boundary(offset)];
    let column = before.rsplit('\n').next().map_or(0, |line| line.chars().count());
    format!("{}:{}:{}: {}", path.display(), before.matches('\n').count() + 1, column + 1, problem.trim())
}
