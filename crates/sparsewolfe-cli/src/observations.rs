//! From the file of `complete` to observed entries with ids.

use sparsewolfe_io::table::{Labels, Missing, Plan, Role, Sheet};
use sparsewolfe_io::{Input, Result, quoted, refuse};

use crate::args::Layout;
use crate::report::not_finite;

pub struct Observations {
    /// The ids of the rows and of the columns, with the position of each observation among them.
    pub sides: [Labels; 2],
    pub values: Vec<f64>,
    /// The headers of the two id columns of triples, or of a table's row names.
    pub names: [Option<String>; 2],
    /// Whether the rows had ids of their own, and whether the columns had.
    pub labelled: [bool; 2],
    /// For each row with neither a name nor a value in a table of named rows, how many come before
    /// it.
    pub spacers: Vec<usize>,
}

fn numbered(count: usize) -> Vec<String> {
    (1..=count).map(|number| number.to_string()).collect()
}

fn refuse_repeats(ids: &[String], what: &str) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match ids.iter().find(|id| !seen.insert(*id)) {
        Some(id) => refuse!(
            "two {what} are called {}: rename one or, if each line is one observation, give --layout triples",
            quoted(id)
        ),
        None => Ok(()),
    }
}

impl Observations {
    pub fn read(input: Input<'_>, layout: Option<Layout>) -> Result<Self> {
        let found = match input {
            Input::Matrix(loaded) => {
                let ((rows, columns), entries) = (loaded.matrix.shape, loaded.matrix.entries()?);
                if layout == Some(Layout::Triples) {
                    refuse!(
                        "--layout triples needs a text file or a workbook; this file is the matrix itself"
                    );
                }
                let entries = entries
                    .iter()
                    .map(|&(row, column, value)| (row as usize, column as usize, value));
                if let Some((row, column, value)) =
                    entries.clone().find(|entry| entry.2.is_infinite())
                {
                    refuse!("{}", not_finite(row, column, value));
                }
                Self::from_cells(
                    [numbered(rows), numbered(columns)],
                    entries,
                    None,
                    [false; 2],
                )
            }
            Input::Table(sheet) => Self::from_sheet(*sheet, layout)?,
        };
        if found.values.is_empty() {
            refuse!("no entry is observed");
        }
        Ok(found)
    }

    fn from_cells(
        ids: [Vec<String>; 2],
        cells: impl Iterator<Item = (usize, usize, f64)>,
        corner: Option<String>,
        labelled: [bool; 2],
    ) -> Self {
        let (rows, (columns, values)) = cells
            .filter(|cell| !cell.2.is_nan())
            .map(|(row, column, value)| (row, (column, value)))
            .unzip();
        let [row_ids, column_ids] = ids;
        Self {
            sides: [
                Labels {
                    levels: row_ids,
                    codes: rows,
                },
                Labels {
                    levels: column_ids,
                    codes: columns,
                },
            ],
            values,
            names: [corner, None],
            labelled,
            spacers: Vec::new(),
        }
    }

    fn from_sheet(sheet: Sheet<'_>, layout: Option<Layout>) -> Result<Self> {
        let (names, mut first) = (sheet.names.clone(), usize::from(sheet.row_names));
        // A table to complete has gaps, and triples have none. Only narrow files can be either.
        let narrow = matches!(names.len() - first, 3 | 4);
        let layout = match layout {
            Some(layout) => layout,
            None if narrow
                && (sheet.holds_text(first + 1)
                    || (!sheet.has_gaps() && sheet.holds_ids([first, first + 1]))) =>
            {
                Layout::Triples
            }
            None if sheet.is_empty() => Layout::Table,
            None if narrow && (!sheet.has_gaps() || sheet.holds_ids([first, first + 1])) => {
                refuse!(
                    "these {} columns could be triples or the matrix itself: give --layout triples or --layout table",
                    names.len() - first
                )
            }
            None => Layout::Table,
        };
        if layout == Layout::Triples {
            if names.len() < first + 3 {
                refuse!(
                    "triples need 3 columns, but there are {}",
                    names.len() - first
                );
            }
            let mut roles = vec![Role::Skip; names.len()];
            roles[first..first + 3].copy_from_slice(&[Role::Label, Role::Label, Role::Number]);
            let remedies = [
                "; remove the line or, if this is the matrix itself, give --layout table",
                "",
            ];
            let mut table = sheet.read(&Plan {
                remedies,
                ..Plan::strict(roles)
            })?;
            let sides =
                [first, first + 1].map(|column| table.labels.remove(&column).unwrap_or_default());
            let names =
                [first, first + 1].map(|column| names.has_header().then(|| names.get(column)));
            return Ok(Self {
                sides,
                values: table.numbers,
                names,
                labelled: [true; 2],
                spacers: Vec::new(),
            });
        }
        let (unnamed, mut roles) = (sheet.row_names, vec![Role::Number; names.len()]);
        if unnamed || (sheet.holds_text(0) && names.len() > 1) {
            (first, roles[0]) = (1, Role::Label);
        }
        let remedies = [
            "",
            "; only the first column may hold names. If each line is one observation, give --layout triples",
        ];
        let (table, width) = (
            sheet.read(&Plan {
                missing: Missing::Keep,
                remedies,
                ..Plan::strict(roles)
            })?,
            names.len() - first,
        );
        // Without names, an empty row is a row like any other, of which nothing was observed.
        let (unobserved, spacers) = if first == 0 {
            (&table.blank[..], Vec::new())
        } else {
            (&[][..], table.blank.clone())
        };
        let place = |row: usize| row + unobserved.partition_point(|&before| before <= row);
        let row_ids = table
            .labels
            .get(&0)
            .map_or_else(|| numbered(table.rows + unobserved.len()), Labels::by_row);
        let column_ids: Vec<String> = (first..names.len())
            .map(|column| names.get(column))
            .collect();
        refuse_repeats(&row_ids, "rows").and_then(|()| refuse_repeats(&column_ids, "columns"))?;
        let cells = table
            .numbers
            .iter()
            .enumerate()
            .map(|(at, &value)| (place(at / width), at % width, value));
        let corner = (first == 1 && !unnamed && names.has_header()).then(|| names.get(0));
        Ok(Self {
            spacers,
            ..Self::from_cells(
                [row_ids, column_ids],
                cells,
                corner,
                [first == 1, names.has_header()],
            )
        })
    }
}
