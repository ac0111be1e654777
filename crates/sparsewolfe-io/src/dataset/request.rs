//! What the user asks of each column.

use sparsewolfe::model::internals::{ColumnRole, Encoding};

use sparsewolfe::model::Terms;

use super::sides::{is_text, name_and_mark};
use super::term_flags::TermFlags;
use crate::table::{Names, Role};
use crate::{Result, refuse};

/// The columns that have been given a part. They go by name, or by number from 1.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The column to predict.
    pub target: Option<&'a str>,
    /// Whether that is in another file.
    pub has_target_file: bool,
    /// The columns that have another role. That of the events may be given as `COLUMN=VALUE`. Those
    /// that the data lacks are looked for in the target file.
    pub sides: &'a [(ColumnRole, &'a str)],
    /// Lists of columns to leave out.
    pub ignore: &'a [String],
    /// Lists of columns that get a 0/1 column for every level.
    pub categorical: &'a [String],
    /// The interactions, splines, steps and reference levels.
    pub terms: &'a TermFlags,
    /// The loss, and what becomes of missing cells.
    pub encoding: Encoding,
}

/// The part of each column. Those whose type is to be inferred have [`Role::Number`].
pub(super) struct Roles {
    pub all: Vec<Role>,
    pub target: Option<usize>,
    pub sides: Vec<(ColumnRole, usize)>,
    /// What marks an event, if the user said.
    pub mark: Option<String>,
    pub terms: Terms<usize>,
    /// The column that orders the folds, if it is to be a predictor too.
    pub trend: Option<usize>,
}

impl Roles {
    pub fn new(request: &Request<'_>, names: &Names) -> Result<Self> {
        let find = |name: Option<&str>| name.map(|name| names.find(name)).transpose();
        let target = find(request.target.filter(|_| !request.has_target_file))?;
        let mut roles = Self {
            all: vec![Role::Number; names.len()],
            target,
            sides: Vec::new(),
            mark: None,
            terms: request.terms.resolve(names)?,
            trend: None,
        };
        roles.assign(&names.find_ignored(request.ignore)?, Role::Skip, names)?;
        roles.assign(&names.find_all(request.categorical)?, Role::Label, names)?;
        for &(role, given) in request.sides {
            let (name, mark) = name_and_mark(role, given, names)?;
            if request.has_target_file
                && names.by_name(name)?.is_none()
                && names.find(name).is_err()
            {
                continue;
            }
            let column = names.find(name)?;
            let reading = if is_text(role) {
                Role::Name
            } else {
                Role::Aside
            };
            roles.assign(&[column], reading, names)?;
            roles.sides.push((role, column));
            roles.mark = roles.mark.or(mark.map(String::from));
        }
        roles.assign(target.as_slice(), Role::Aside, names)?;
        let ordered = roles
            .terms
            .steps
            .iter()
            .filter(|(_, order)| !order.is_empty())
            .map(|&(column, _)| column);
        let references = roles.terms.references.iter().map(|&(column, _)| column);
        for column in ordered.chain(references.filter(|&column| !roles.terms.has_steps(column))) {
            if roles.all[column] == Role::Number {
                roles.all[column] = Role::Label;
            }
        }
        if let Some(&(_, order)) = roles
            .sides
            .iter()
            .find(|(role, _)| *role == ColumnRole::FoldOrder)
        {
            let is_named = roles.terms.columns().any(|&column| column == order)
                || request.terms.is_unpenalized(order, names);
            roles.trend = is_named.then_some(order);
        }
        Ok(roles)
    }

    fn assign(&mut self, columns: &[usize], role: Role, names: &Names) -> Result<()> {
        if let Some(&column) = columns
            .iter()
            .find(|&&column| self.all[column] != Role::Number)
        {
            let flags = "--target, --weights, --ignore, --categorical and the like";
            refuse!(
                "column {} is named by more than one of {flags}",
                names.describe(column)
            );
        }
        for &column in columns {
            self.all[column] = role;
        }
        Ok(())
    }

    /// The columns that have this role.
    pub fn with(&self, role: Role) -> Vec<usize> {
        (0..self.all.len())
            .filter(|&column| self.all[column] == role)
            .collect()
    }
}
