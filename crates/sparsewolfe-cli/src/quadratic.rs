//! `sparsewolfe quadratic`.

use std::path::Path;

use sparsewolfe::{
    Constrained, Dense, Error, L1Ball, L1Penalty, Objective, Options, Regularizer, Simplex,
    Solution, SparseVector, Status, solve,
};
use sparsewolfe_io::dataset::are_row_numbers;
use sparsewolfe_io::matrix::{Matrix, from_rows};
use sparsewolfe_io::table::{Names, Plan, Role};
use sparsewolfe_io::{Input, Result, by_name, quoted, refuse};

use crate::args::Quadratic;
use crate::limits::Variables;
use crate::plot;
use crate::report::{Report, Section, check_outputs, not_finite, short};
use crate::terminal::Terminal;

/// A matrix with whatever labels its rows and columns have.
struct Labelled {
    matrix: Matrix,
    rows: Option<Vec<String>>,
    columns: Option<Vec<String>>,
}

fn labelled(input: Input<'_>) -> Result<Labelled> {
    let sheet = match input {
        Input::Matrix(loaded) => {
            return Ok(Labelled {
                matrix: loaded.matrix,
                rows: None,
                columns: None,
            });
        }
        Input::Table(sheet) => sheet,
    };
    let names = sheet.names.clone();
    let mut index = sheet.index.clone();
    if index.is_empty() && sheet.holds_text(0) && names.len() > 1 {
        index.push(0);
    }
    let role = |column: usize| {
        if index.contains(&column) {
            Role::Label
        } else {
            Role::Number
        }
    };
    let table = sheet.read(&Plan::strict((0..names.len()).map(role).collect()))?;
    let columns = (0..names.len()).filter(|column| !index.contains(column));

    Ok(Labelled {
        rows: table
            .row_names(&index)
            .filter(|rows| !are_row_numbers(rows)),
        columns: names
            .has_header()
            .then(|| columns.map(|column| names.get(column)).collect()),
        matrix: from_rows(table.numbers, (table.rows, names.len() - index.len())),
    })
}

/// The matrix, and the names of the entries of `x`.
fn square(
    Labelled {
        matrix,
        rows,
        columns,
    }: Labelled,
) -> Result<(Matrix, Names)> {
    if let Some((row, column)) = rows
        .iter()
        .flatten()
        .zip(columns.iter().flatten())
        .find(|(row, column)| row.to_lowercase() != column.to_lowercase())
    {
        refuse!(
            "the row {} stands where the columns have {}: rows and columns must be in the same order",
            quoted(row),
            quoted(column)
        );
    }
    let names = columns
        .or(rows)
        .map_or_else(|| Names::numbered(matrix.shape.1), Names::given);
    (0..names.len())
        .filter(|_| names.has_header())
        .try_for_each(|index| names.by_name(&names.get(index)).map(drop))?;
    Ok((matrix, names))
}

/// The vector, in the order of `names`.
fn vector(
    Labelled {
        matrix,
        rows,
        columns,
    }: Labelled,
    names: &Names,
) -> Result<Vec<f64>> {
    let (values, labels) = match matrix.shape {
        (length, 1) if length == names.len() => (matrix.column(0)?, rows),
        (1, length) if length == names.len() => (matrix.design()?.correlate(&[1.0])?, columns),
        (rows, columns) => {
            refuse!(
                "b is {rows} x {columns}, but it must be one row or one column of {} numbers",
                names.len()
            )
        }
    };
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        refuse!("entry {} is {}; it must be finite", at + 1, values[at]);
    }
    let Some(labels) = labels.filter(|_| names.has_header()).map(Names::given) else {
        return Ok(values);
    };
    let entry = |index: usize| match labels.by_name(&names.get(index))? {
        Some(place) => Ok(values[place]),
        None => refuse!(
            "b has no entry labelled {}, as Q has",
            quoted(names.get(index))
        ),
    };
    (0..names.len()).map(entry).collect()
}

/// Names the entry of `Q` at fault as its `file` has it, counting from 1.
fn located(error: Error, file: &Path) -> Error {
    let text = match &error {
        Error::NotFinite {
            position, value, ..
        } if position.len() == 2 => not_finite(position[0], position[1], *value),
        Error::NotSymmetric {
            row,
            column,
            value,
            mirror,
            ..
        } => {
            let (i, j) = (row + 1, column + 1);
            format!(
                "Q is not symmetric: row {i}, column {j} is {value}, but row {j}, column {i} is {mirror}"
            )
        }
        Error::NotConvex(text) => {
            return Error::NotConvex(text.replace("assume_psd", "--assume-psd"));
        }
        _ => return error,
    };
    Error::InvalidInput(format!("{}: {text}", file.display()))
}

fn regularizer<'a>(
    args: &Quadratic,
    limits: Option<&'a [Vec<f64>; 2]>,
    center: Option<&'a [f64]>,
) -> Box<dyn Regularizer<Point = SparseVector> + 'a> {
    let bound = args.bound.unwrap_or(f64::INFINITY);
    if let Some(radius) = args.radius {
        let mut ball = L1Ball::new(radius)
            .nonnegative(args.nonnegative)
            .bound(bound);
        if let Some([lower, upper]) = limits {
            ball = ball.lower(lower).upper(upper);
        }
        let ball = center.into_iter().fold(ball, L1Ball::center);
        return Box::new(args.total.into_iter().fold(ball, L1Ball::total));
    }
    if let Some(strength) = args.strength {
        let mut penalty = L1Penalty::new(strength).nonnegative(args.nonnegative);
        if let Some([lower, upper]) = limits {
            penalty = penalty.lower(lower).upper(upper);
        }
        let penalty = center.into_iter().fold(penalty, L1Penalty::center);
        return Box::new(args.total.into_iter().fold(penalty, L1Penalty::total));
    }
    let simplex = Simplex::new(args.total.unwrap_or(1.0)).bound(bound);
    match limits {
        Some([lower, upper]) => Box::new(simplex.lower(lower).upper(upper)),
        None => Box::new(simplex),
    }
}

/// A penalty has no bound of its own, so that joins its limits.
fn within(bound: f64, limits: Option<[Vec<f64>; 2]>) -> Result<[Vec<f64>; 2]> {
    if bound.is_nan() || bound < 0.0 {
        refuse!("bound is {bound}; it must be at least 0");
    }
    let [mut lower, mut upper] = limits.unwrap_or_else(|| [vec![-bound], vec![bound]]);
    lower
        .iter_mut()
        .for_each(|limit| *limit = limit.max(-bound));
    upper.iter_mut().for_each(|limit| *limit = limit.min(bound));
    Ok([lower, upper])
}

fn solve_under(
    objective: &dyn Objective,
    regularizer: &dyn Regularizer<Point = SparseVector>,
    constraints: Option<&by_name::Constraints>,
    options: &Options<'_>,
) -> sparsewolfe::Result<Solution> {
    let Some(by_name::Constraints {
        names,
        matrix,
        bounds: [lower, upper],
    }) = constraints
    else {
        return solve(objective, regularizer, options);
    };
    let matrix = Dense::row_major(matrix, (names.len(), matrix.len() / names.len()))?;
    let names = Vec::from_iter(names.iter().map(quoted));
    solve(
        &Constrained::new(objective, &matrix, lower, upper).names(&names),
        regularizer,
        options,
    )
}

pub fn run(args: &Quadratic, terminal: &Terminal) -> Result<Status> {
    check_outputs(
        &[
            Some(&args.matrix),
            args.linear.as_deref(),
            args.bounds.as_deref(),
            args.center.as_deref(),
            args.constraints.as_deref(),
        ],
        &[args.output.plot.as_deref()],
    )?;
    let (matrix, names) = terminal.read(&args.matrix, &args.reading.settings(), |input| {
        square(labelled(input)?)
    })?;
    let read_linear = |path| {
        terminal.read(path, &args.reading.side_settings(), |input| {
            vector(labelled(input)?, &names)
        })
    };
    let (linear, design) = (
        args.linear.as_deref().map(read_linear).transpose()?,
        matrix.design()?,
    );
    let objective = sparsewolfe::Quadratic::new(&*design).assume_psd(args.assume_psd);
    let objective = linear
        .as_ref()
        .map_or(objective, |linear| objective.linear(linear));
    let variables = Variables {
        count: names.len(),
        name: &|index| names.get(index),
        find: &|name| Ok(vec![names.find(name)?]),
        is_simplex: args.simplex,
        has_center: args.center.is_some(),
    };
    let limits = args
        .bounds
        .as_ref()
        .map(|path| variables.limits(path, &args.reading, terminal))
        .transpose()?;
    let limits = match args.bound.filter(|_| args.strength.is_some()) {
        Some(bound) => Some(within(bound, limits)?),
        None => limits,
    };
    let side = args.reading.side_settings();
    let read_center = |path| {
        terminal.read(path, &side, |input| {
            by_name::values(input, names.len(), variables.find)
        })
    };
    let center = args.center.as_deref().map(read_center).transpose()?;
    let read_constraints =
        |path| terminal.read(path, &side, |input| by_name::constraints(input, &names));
    let constraints = args
        .constraints
        .as_deref()
        .map(read_constraints)
        .transpose()?;
    let regularizer = regularizer(args, limits.as_ref(), center.as_deref());
    let solution = terminal.solve(&args.solver, |options| {
        solve_under(&objective, &*regularizer, constraints.as_ref(), &options)
            .map_err(|error| located(error, &args.matrix))
    })?;
    let named: Vec<(String, f64)> = solution
        .x
        .iter()
        .map(|(index, value)| (names.get(index), value))
        .collect();
    args.output.plot.as_ref().map_or(Ok(()), |path| {
        plot::save(
            path,
            &[
                plot::convergence(&solution),
                plot::coefficients("Coefficients", &named),
            ],
        )
    })?;
    let mut report = Report::new(&solution, solution.status);
    if solution.diagonal_shift > 0.0 {
        let shift = solution.diagonal_shift;
        terminal.say(
            "warning",
            &format!(
                "rounding has left Q slightly indefinite, so {shift:.2e} was added to its diagonal"
            ),
        );
        report.add("diagonal_shift", shift);
    }
    if let (Some(violation), Some(constraints)) = (solution.violation, constraints) {
        let multipliers = Vec::from_iter(constraints.names.into_iter().zip(solution.multipliers));
        let binding = multipliers.iter().filter(|(_, value)| *value != 0.0);
        let rows = binding.map(|(name, value)| vec![name.clone(), short(*value)]);
        let table = std::iter::once(vec!["binding".into(), "multiplier".into()])
            .chain(rows)
            .collect();
        report.close_with([Section::Gap, Section::Table(table), Section::Gap]);
        report
            .add("violation", violation)
            .add_to_json("multipliers", crate::report::by_name(multipliers));
    }
    report.coefficients(named);
    report.print(&args.output, terminal)
}
