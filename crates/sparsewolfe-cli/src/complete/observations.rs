//! Observed entries with ids.

use sparsewolfe::Completion;
use sparsewolfe_io::table::Labels;

/// A column of a table that is not part of the matrix.
pub struct Carried {
    pub name: String,
    /// How many columns of the matrix come before it.
    pub place: usize,
    /// One for each row of the matrix.
    pub cells: Vec<String>,
}

/// A cell of the matrix.
#[derive(Clone, Copy)]
pub struct Cell {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

#[derive(Default)]
pub struct Observations {
    /// The ids of the rows and of the columns, with the position of each observation among them.
    pub sides: [Labels; 2],
    pub values: Vec<f64>,
    /// Cells that were observed under treatment. They are not among the others.
    pub treated: Vec<Cell>,
    /// The headers of the two id columns of triples, or of a table's row names.
    pub names: [Option<String>; 2],
    /// Whether the rows had ids of their own, and whether the columns had.
    pub labelled: [bool; 2],
    /// For each row with neither a name nor a value in a table of named rows, how many come before
    /// it.
    pub spacers: Vec<usize>,
    pub carried: Vec<Carried>,
    /// What the user should know of how the file was read, each with its kind.
    pub remarks: Vec<(&'static str, String)>,
}

pub fn numbered(count: usize) -> Vec<String> {
    (1..=count).map(|number| number.to_string()).collect()
}

impl Observations {
    /// Of a matrix with these ids, and no entry yet.
    pub fn new(ids: [Vec<String>; 2]) -> Self {
        Self {
            sides: ids.map(|levels| Labels {
                levels,
                codes: Vec::new(),
            }),
            ..Self::default()
        }
    }

    /// Adds a cell, unless it is NaN.
    pub fn push(&mut self, cell: Cell, is_treated: bool) {
        if cell.value.is_nan() {
            return;
        }
        if is_treated {
            return self.treated.push(cell);
        }
        self.sides[0].codes.push(cell.row);
        self.sides[1].codes.push(cell.column);
        self.values.push(cell.value);
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.sides[0].levels.len(), self.sides[1].levels.len())
    }

    pub fn entries(&self) -> Completion<'_> {
        let [rows, columns] = &self.sides;
        Completion::new(&rows.codes, &columns.codes, &self.values, self.shape())
    }

    /// Every observed cell, treated or not.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        let untreated = (0..self.values.len()).map(|at| Cell {
            row: self.sides[0].codes[at],
            column: self.sides[1].codes[at],
            value: self.values[at],
        });
        untreated.chain(self.treated.iter().copied())
    }
}
