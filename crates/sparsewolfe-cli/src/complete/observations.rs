//! Observed entries with ids.

use sparsewolfe::Completion;
use sparsewolfe_io::Messages;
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
    /// Whether the cells came one by one, as triples or a sparse matrix do.
    pub is_sparse: bool,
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
    /// The header of the values of triples.
    pub value_name: Option<String>,
    /// In a panel, the time of each column, if the names of the periods show it.
    pub times: Option<Vec<f64>>,
    /// What the user should know of how the file was read.
    pub messages: Messages,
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

    /// Leaves out the rows that `is_kept` does not mark. None of them may have an untreated cell.
    pub fn retain_rows(&mut self, is_kept: &[bool]) {
        let kept = Vec::from_iter((0..is_kept.len()).filter(|&row| is_kept[row]));
        self.treated.retain(|cell| is_kept[cell.row]);
        let treated = self.treated.iter_mut().map(|cell| &mut cell.row);
        for row in treated
            .chain(&mut self.sides[0].codes)
            .chain(&mut self.spacers)
        {
            *row = kept.partition_point(|other| other < row);
        }
        let carried = self.carried.iter_mut().map(|column| &mut column.cells);
        for cells in carried.chain([&mut self.sides[0].levels]) {
            *cells = kept
                .iter()
                .map(|&row| std::mem::take(&mut cells[row]))
                .collect();
        }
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
