//! The tab-separated text that stands for a table of typed columns.

pub(super) fn write_line<T>(cells: &[T], out: &mut String, write: impl Fn(&T, &mut String)) {
    let start = out.len();
    for cell in cells {
        write(cell, out);
        out.push('\t');
    }
    out.pop();
    // An empty line would be no row at all.
    if out.len() == start {
        write_text("", out);
    }
    out.push('\n');
}

pub(super) fn write_text(text: &str, out: &mut String) {
    out.push('"');
    for letter in text.chars() {
        match letter {
            '"' => out.push_str("\"\""),
            // Lines stay rows, so that a message can name one.
            '\n' | '\r' => out.push(' '),
            _ => out.push(letter),
        }
    }
    out.push('"');
}
