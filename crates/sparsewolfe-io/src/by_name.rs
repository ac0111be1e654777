//! Small tables that say something of named variables: the group of each, its limits or its value, and linear
//! constraints on them.

use crate::table::{Missing, Names, Plan, Reader, Role, Unit, is_missing_mark};
use crate::{Input, Result, quoted, refuse};

/// The rows of such a table: the line, the name, and the other cells.
struct Listing {
    header: Names,
    rows: Vec<(u64, String, Vec<String>)>,
    reader: Reader,
}

impl Listing {
    /// `columns` says what its columns hold. They go by position, unless a header has all these names.
    fn read(input: Input<'_>, columns: &[&str]) -> Result<Self> {
        let wanted = format!("a table with the columns {}", columns.join(", "));
        let Input::Table(sheet) = input else {
            refuse!("it must be {wanted}");
        };
        let mut header = sheet.names.clone();
        let width = header.len();
        let place_of =
            |name: &&str| (0..width).find(|&place| header.get(place).eq_ignore_ascii_case(name));
        let places = match columns.iter().map(place_of).collect::<Option<Vec<_>>>() {
            Some(places) => {
                header = Names::given(columns.iter().map(|&name| name.into()).collect());
                places
            }
            None if width == columns.len() => {
                let places = sheet.index_first();
                if header.has_header() {
                    header = Names::given(places.iter().map(|&place| header.get(place)).collect());
                }
                places
            }
            None => refuse!("it has {width} columns, but it must be {wanted}"),
        };
        let table = sheet.read(&Plan::lenient(vec![Role::Name; width], Missing::Keep))?;
        let cell = |row: usize, column: usize| table.labels[&places[column]].get(row).to_owned();
        let row = |row: usize| {
            (
                table.lines[row],
                cell(row, 0),
                (1..columns.len()).map(|column| cell(row, column)).collect(),
            )
        };
        Ok(Self {
            rows: (0..table.rows).map(row).collect(),
            header,
            reader: Reader {
                style: table.style,
                date_order: None,
            },
        })
    }

    /// For each of `count` variables, its row if it has one. `find` gives the variables of a name.
    /// The first line is a row like the others if it names a variable.
    fn assign(
        &mut self,
        count: usize,
        find: &dyn Fn(&str) -> Result<Vec<usize>>,
    ) -> Result<Vec<Option<usize>>> {
        if self.header.has_header() && find(&self.header.get(0)).is_ok() {
            let cells = (1..self.header.len())
                .map(|column| self.header.get(column))
                .collect();
            self.rows.insert(0, (1, self.header.get(0), cells));
            self.header = Names::numbered(self.header.len());
        } else if !self.header.has_header()
            && self.rows.len() > 1
            && is_heading(&self.rows[0].1)
            && find(&self.rows[0].1).is_err()
        {
            let (_, name, cells) = self.rows.remove(0);
            self.header = Names::given(std::iter::once(name).chain(cells).collect());
        }
        let mut assigned = vec![None; count];
        for (row, (line, name, _)) in self.rows.iter().enumerate() {
            for variable in find(name).map_err(|error| error.in_file(&format!("line {line}")))? {
                if let Some(earlier) = assigned[variable].replace(row) {
                    refuse!(
                        "line {line}: {} is on line {} too",
                        quoted(name),
                        self.rows[earlier].0
                    );
                }
            }
        }
        Ok(assigned)
    }
}

fn is_heading(text: &str) -> bool {
    ["name", "column", "variable", "feature"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
}

/// For each of `count` variables, the name of its group if the table gives it one.
pub fn groups(
    input: Input<'_>,
    count: usize,
    find: &dyn Fn(&str) -> Result<Vec<usize>>,
) -> Result<Vec<Option<String>>> {
    let mut listing = Listing::read(input, &["column", "group"])?;
    let assigned = listing.assign(count, find).map_err(|error| match error {
        crate::Error::Invalid(text) if text.ends_with(" too") => crate::Error::Invalid(format!(
            "{text}; groups cannot overlap, so repeat the column under another name"
        )),
        other => other,
    })?;
    let group = |row: Option<usize>| {
        Some(listing.rows[row?].2[0].clone()).filter(|group| !group.is_empty())
    };
    Ok(assigned.into_iter().map(group).collect())
}

/// The number in a `cell`, which may be infinite, or the `usual` one if it is empty. An error calls it `what`.
fn number(reader: &Reader, cell: &String, usual: f64, what: &str) -> Result<f64> {
    let infinite = cell.parse::<f64>().ok().filter(|limit| limit.is_infinite());
    let finite = || {
        Some(
            reader
                .numbers(&std::iter::once(cell).collect(), &Unit::Plain)
                .ok()?[0],
        )
    };
    match infinite.or_else(finite) {
        _ if is_missing_mark(cell) => Ok(usual),
        Some(value) if !value.is_nan() => Ok(value),
        _ => refuse!("{what} {} is not a number", quoted(cell)),
    }
}

/// The same for a number that must be finite, and is usually 0.
fn finite_number(reader: &Reader, cell: &String, what: &str) -> Result<f64> {
    match number(reader, cell, 0.0, what)? {
        value if value.is_finite() => Ok(value),
        value => refuse!("{what} {value} is not finite"),
    }
}

/// The value of each of `count` variables. It is 0 without a row.
pub fn values(
    input: Input<'_>,
    count: usize,
    find: &dyn Fn(&str) -> Result<Vec<usize>>,
) -> Result<Vec<f64>> {
    let mut listing = Listing::read(input, &["name", "value"])?;
    let value = |listing: &Listing, row: usize| {
        let (line, name, cells) = &listing.rows[row];
        if is_missing_mark(&cells[0]) {
            refuse!("line {line}: {} has no value", quoted(name));
        }
        finite_number(
            &listing.reader,
            &cells[0],
            &format!("line {line}: the value"),
        )
    };
    let assigned = listing.assign(count, find)?.into_iter();
    assigned
        .map(|row| row.map_or(Ok(0.0), |row| value(&listing, row)))
        .collect()
}

/// The constraints `lower ≤ matrix · x ≤ upper`.
#[derive(Default)]
pub struct Constraints {
    /// The name of each.
    pub names: Vec<String>,
    /// Their coefficients, row after row.
    pub matrix: Vec<f64>,
    /// Their lower and their upper bounds.
    pub bounds: [Vec<f64>; 2],
}

/// Reads a constraint from each row: its name, the columns `lower` and `upper`, and a column for each of the `variables` that
/// has a coefficient.
pub fn constraints(input: Input<'_>, variables: &Names) -> Result<Constraints> {
    const WANTED: &str =
        "a table with a name, the columns lower and upper, and a column for each variable in it";
    let Input::Table(sheet) = input else {
        refuse!("it must be {WANTED}");
    };
    let (header, mut order) = (sheet.names.clone(), sheet.index_first());
    order.sort_by_key(|&place| !header.get(place).eq_ignore_ascii_case("name"));
    let place_of = |name: &str| {
        order[1..]
            .iter()
            .copied()
            .find(|&place| header.get(place).eq_ignore_ascii_case(name))
    };
    let sides = [place_of("lower"), place_of("upper")];
    if sides == [None; 2] {
        refuse!("it has no column lower or upper, but it must be {WANTED}");
    }
    let first = header.get(order[0]);
    if ["lower", "upper"]
        .iter()
        .any(|side| first.eq_ignore_ascii_case(side))
        || variables.by_name(&first)?.is_some()
    {
        refuse!(
            "its first column is {}, but it must be {WANTED}",
            quoted(first)
        );
    }
    let mut places = vec![None; variables.len()];
    for &place in order[1..]
        .iter()
        .filter(|&&place| !sides.contains(&Some(place)))
    {
        if places[variables.find(&header.get(place))?]
            .replace(place)
            .is_some()
        {
            refuse!("two columns stand for {}", quoted(header.get(place)));
        }
    }

    let table = sheet.read(&Plan::lenient(
        vec![Role::Name; header.len()],
        Missing::Keep,
    ))?;
    let reader = Reader {
        style: table.style,
        date_order: None,
    };
    let mut found = Constraints::default();
    for (row, line) in table.lines.iter().enumerate() {
        let cell = |place: Option<usize>| {
            place.map_or(String::new(), |place| {
                table.labels[&place].get(row).to_owned()
            })
        };
        let name = cell(Some(order[0]));
        if found.names.contains(&name) {
            refuse!(
                "line {line}: {} is the name of an earlier constraint too",
                quoted(name)
            );
        }
        found.names.push(name);
        for (side, usual) in [f64::NEG_INFINITY, f64::INFINITY].into_iter().enumerate() {
            found.bounds[side].push(number(
                &reader,
                &cell(sides[side]),
                usual,
                &format!("line {line}: the bound"),
            )?);
        }
        let what = format!("line {line}: the coefficient");
        for &place in &places {
            found
                .matrix
                .push(place.map_or(Ok(0.0), |_| finite_number(&reader, &cell(place), &what))?);
        }
    }
    if found.names.is_empty() {
        refuse!("it has no constraint");
    }
    Ok(found)
}

/// The lower and the upper limit of each of `count` variables. An empty cell, or no row, leaves the
/// `usual` one.
pub fn limits(
    input: Input<'_>,
    count: usize,
    usual: [f64; 2],
    find: &dyn Fn(&str) -> Result<Vec<usize>>,
) -> Result<[Vec<f64>; 2]> {
    let mut listing = Listing::read(input, &["name", "lower", "upper"])?;
    let assigned = listing.assign(count, find)?;
    let is_upper = |name: String| {
        ["upper", "max"]
            .iter()
            .any(|word| name.to_lowercase().starts_with(word))
    };
    let is_swapped = listing.header.has_header() && is_upper(listing.header.get(1));
    let mut of_rows = Vec::new();
    for (line, name, cells) in &listing.rows {
        let limit = |side: usize| {
            let cell = &cells[side ^ usize::from(is_swapped)];
            number(
                &listing.reader,
                cell,
                usual[side],
                &format!("line {line}: the limit"),
            )
        };
        let [low, high] = [limit(0)?, limit(1)?];
        if low > high {
            refuse!(
                "line {line}: {} must be at least {low} and at most {high}, which nothing is",
                quoted(name)
            );
        }
        of_rows.push([low, high]);
    }
    Ok([0, 1].map(|side| {
        assigned
            .iter()
            .map(|row| row.map_or(usual[side], |row| of_rows[row][side]))
            .collect()
    }))
}
