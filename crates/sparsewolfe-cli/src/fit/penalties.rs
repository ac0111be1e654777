//! What the flags of `fit` say of each column of the matrix: its penalty factor, its group and its
//! limits.

use std::collections::{BTreeSet, HashMap};

use sparsewolfe_io::dataset::{Dataset, Feature, Part};
use sparsewolfe_io::table::first_lookalike;
use sparsewolfe_io::{Result, by_name, quoted, refuse};

use crate::args::Fit;
use crate::limits::Variables;
use crate::terminal::Terminal;

pub(super) struct Penalties {
    pub factors: Option<Vec<f64>>,
    pub groups: Option<Vec<usize>>,
    /// The lower ones and the upper ones.
    pub limits: Option<[Vec<f64>; 2]>,
}

impl Penalties {
    pub fn new(args: &Fit, data: &Dataset, terminal: &Terminal) -> Result<Self> {
        let limits = args.bounds.as_ref().map(|path| {
            let variables = Variables {
                count: data.features.len(),
                name: &|index| data.name(index),
                find: &data.finder(),
                is_simplex: args.simplex,
            };
            variables.limits(path, &args.reading, terminal)
        });
        Ok(Self {
            groups: groups(args, data, terminal)?,
            limits: limits.transpose()?,
            factors: factors(args, data)?,
        })
    }

    /// For a matrix whose columns take theirs from these `origins`.
    pub fn rearranged(self, origins: &[usize]) -> Self {
        fn pick<T: Copy>(values: Vec<T>, origins: &[usize]) -> Vec<T> {
            origins.iter().map(|&origin| values[origin]).collect()
        }
        Self {
            factors: self.factors.map(|factors| pick(factors, origins)),
            groups: self.groups.map(|groups| pick(groups, origins)),
            limits: self
                .limits
                .map(|sides| sides.map(|side| pick(side, origins))),
        }
    }
}

/// The multipliers of the penalty, unless all are 1.
fn factors(args: &Fit, data: &Dataset) -> Result<Option<Vec<f64>>> {
    let free = data.names.find_all(&args.unpenalized)?;
    let is_unused = |column: &&usize| {
        data.features
            .iter()
            .all(|feature| feature.column != **column)
    };
    if let Some(&column) = free.iter().find(is_unused) {
        refuse!(
            "--unpenalized names column {}, which is not among the predictors",
            data.names.describe(column)
        );
    }
    let factors = data
        .features
        .iter()
        .map(|feature| f64::from(!free.contains(&feature.column)));
    Ok((!free.is_empty()).then(|| factors.collect()))
}

/// A label for each column of the matrix, if any are to be grouped. Several targets always share
/// their columns.
fn groups(args: &Fit, data: &Dataset, terminal: &Terminal) -> Result<Option<Vec<usize>>> {
    let count = data.features.len();
    let given = match &args.groups {
        Some(path) => terminal.read(path, &args.reading.side_settings(), |input| {
            by_name::groups(input, count, &data.finder())
        })?,
        None if args.group_levels || args.target.len() > 1 => vec![None; count],
        None => return Ok(None),
    };
    if let Some(name) = first_lookalike(BTreeSet::from_iter(given.iter().flatten())) {
        terminal.say(
            "warning",
            &format!(
                "the group {} is spelt almost like another, but counts as its own",
                quoted(name)
            ),
        );
    }
    #[derive(PartialEq, Eq, Hash)]
    enum Home {
        Named(String),
        LevelsOf(usize),
        Alone(usize),
    }
    let mut labels = HashMap::new();
    let label = |(index, (name, feature)): (usize, (Option<String>, &Feature))| {
        let home = match (name, &feature.part) {
            (Some(name), _) => Home::Named(name),
            (None, Part::Level(_)) if args.group_levels => Home::LevelsOf(feature.column),
            (None, _) => Home::Alone(index),
        };
        *labels.entry(home).or_insert(index)
    };
    Ok(Some(
        given
            .into_iter()
            .zip(&data.features)
            .enumerate()
            .map(label)
            .collect(),
    ))
}
