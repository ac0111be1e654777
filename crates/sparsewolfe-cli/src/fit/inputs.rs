//! The regression that the flags of `fit` describe, and the arrays that it borrows.

use sparsewolfe::model::Regression;
use sparsewolfe::{Design, FollowUp, Outcome};
use sparsewolfe_io::dataset::{ColumnRole, Dataset};
use sparsewolfe_io::{Result, refuse};

use super::penalties::Penalties;
use crate::args::Fit;

/// Refuses flags that do not go with the loss, before any file is read.
pub(super) fn check_flags(args: &Fit) -> Result<()> {
    let family = args.family();
    let parameter = family
        .and_then(|family| family.parameter)
        .map(|parameter| parameter.name);
    for (name, given, loss) in [
        ("delta", args.delta, "huber"),
        ("power", args.power, "tweedie"),
        ("quantile", args.quantile, "quantile"),
    ] {
        if given.is_some() && parameter != Some(name) {
            refuse!("--{name} belongs to --loss {loss}");
        }
    }
    if args.target.len() > 1 {
        if family.is_some_and(|family| family.name != "squares")
            || args.target_file.is_some()
            || args.offset.is_some()
        {
            refuse!(
                "several --target need the loss squares, and take neither --target-file nor --offset"
            );
        }
        if args.simplex
            || args.nonnegative
            || args.bound.or(args.total).is_some()
            || args.bounds.is_some()
        {
            refuse!(
                "several --target share their predictors as groups, which take no limits or total"
            );
        }
    }
    let outcome = family.map(|family| family.outcome);
    if args.event.is_some() != (outcome == Some(Outcome::Survival)) {
        refuse!(
            "--loss cox and --event go together: the target is a time, and --event says which times are events"
        );
    }
    if args.exposure.is_some() && outcome != Some(Outcome::Amounts) {
        refuse!(
            "--exposure belongs to --loss poisson, tweedie or gamma; other losses take --offset"
        );
    }
    Ok(())
}

pub(super) struct Inputs<'a> {
    args: &'a Fit,
    data: &'a Dataset,
    penalties: Penalties,
    offset: Option<Vec<f64>>,
    event: Option<Vec<bool>>,
    strata: Option<Vec<usize>>,
    y: Vec<f64>,
}

impl<'a> Inputs<'a> {
    pub fn new(args: &'a Fit, data: &'a Dataset, penalties: Penalties) -> Result<Self> {
        if args.offset.is_some() && !data.outputs().is_empty() {
            refuse!("one --offset for every class would change nothing in a multinomial model");
        }
        Ok(Self {
            y: data.target_rows(),
            penalties,
            offset: data.offset(),
            event: data
                .values(ColumnRole::Event)
                .map(|all| all.iter().map(|&event| event == 1.0).collect()),
            strata: data
                .values(ColumnRole::Strata)
                .map(|all| all.iter().map(|&code| code as usize).collect()),
            args,
            data,
        })
    }

    /// The regression, and the value of its loss's parameter if that has one.
    pub fn regression(&'a self, design: &'a dyn Design) -> Result<(Regression<'a>, Option<f64>)> {
        let Self { args, data, .. } = *self;
        let Penalties {
            factors,
            groups,
            limits,
        } = &self.penalties;
        let mut model = Regression::new(design, &self.y);
        model.responses = Some(args.target.len()).filter(|&count| count > 1);
        model.groups = groups.as_deref();
        model.lower = limits.as_ref().map(|[lower, _]| &lower[..]);
        model.upper = limits.as_ref().map(|[_, upper]| &upper[..]);
        model.total = args.total;
        model.weights = data.weights();
        model.offset = self.offset.as_deref();
        let less_offset =
            |(row, y): (usize, &f64)| y - model.offset.map_or(0.0, |offset| offset[row]);
        let residuals = Vec::from_iter(model.y.iter().enumerate().map(less_offset));
        let (loss, parameter) = data.targets.family.loss(
            args.delta.or(args.power).or(args.quantile),
            &residuals,
            model.weights,
        )?;
        model.loss = loss;
        model.follow_up = self.event.as_deref().map(|event| {
            let mut follow_up = FollowUp::new(event);
            follow_up.start = data.values(ColumnRole::Start);
            follow_up.strata = self.strata.as_deref();
            follow_up.ties = args.ties.unwrap_or_default();
            follow_up
        });
        model.factors = factors.as_deref();
        model.intercept = !args.no_intercept && !args.simplex;
        model.standardize = !args.no_standardize && !args.simplex;
        model.nonnegative = args.nonnegative;
        model.l1_ratio = args.l1_ratio;
        Ok((model, parameter))
    }
}
