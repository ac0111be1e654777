//! What the flags make of each column.

use sparsewolfe::Family;
use sparsewolfe_io::table::{Names, Role};
use sparsewolfe_io::{Result, refuse};

use crate::args::Fit;

pub(super) struct Roles {
    /// One for each column.
    pub all: Vec<Role>,
    pub target: Option<usize>,
    pub weights: Option<usize>,
}

impl Roles {
    pub fn new(args: &Fit, names: &Names) -> Result<Self> {
        let find = |name: Option<&String>| name.map(|name| names.find(name)).transpose();
        // With a target file, --target names a column of that.
        let target = find(args.target.as_ref().filter(|_| args.target_file.is_none()))?;
        let weights = find(args.weights.as_ref())?;
        let mut roles = Self {
            all: vec![Role::Number; names.len()],
            target,
            weights,
        };
        roles.assign(&find_all(names, &args.ignore)?, Role::Skip, names)?;
        roles.assign(&find_all(names, &args.categorical)?, Role::Label, names)?;
        roles.assign(weights.as_slice(), Role::Aside, names)?;
        roles.assign(target.as_slice(), of_target(args.loss), names)?;
        Ok(roles)
    }

    fn assign(&mut self, columns: &[usize], role: Role, names: &Names) -> Result<()> {
        if let Some(&column) = columns
            .iter()
            .find(|&&column| self.all[column] != Role::Number)
        {
            let flags = "--target, --weights, --ignore and --categorical";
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

pub(super) fn of_target(loss: Family) -> Role {
    if loss.has_classes {
        Role::Class
    } else {
        Role::Aside
    }
}

/// The columns that a repeatable flag names. Commas separate them, unless the whole text is a name.
pub fn find_all(names: &Names, flags: &[String]) -> Result<Vec<usize>> {
    let mut found = Vec::new();
    for flag in flags {
        if let Some(column) = names.by_name(flag)? {
            found.push(column);
            continue;
        }
        for name in flag.split(',') {
            found.push(names.find(name)?);
        }
    }
    Ok(found)
}
