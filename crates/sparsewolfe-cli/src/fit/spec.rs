//! The specification that the flags of `fit` describe.

use std::collections::BTreeSet;

use sparsewolfe::Outcome;
use sparsewolfe::model::internals::Part;
use sparsewolfe::model::{
    Alphas, Choice, Constraint, Criterion, CrossValidation, Dataset, Folds, Norm, Reweight, Spec,
    StabilitySelection, Strength,
};
use sparsewolfe_io::dataset::pair_of;
use sparsewolfe_io::table::{Names, first_lookalike};
use sparsewolfe_io::{Result, by_name, quoted, refuse};

use crate::args::Fit;
use crate::limits::Variables;
use crate::terminal::Terminal;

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
        ("theta", args.theta, "negative_binomial"),
    ] {
        if given.is_some() && parameter != Some(name) {
            refuse!("--{name} belongs to --loss {loss}");
        }
    }
    for (name, is_given) in [
        ("link", args.link.is_some()),
        ("trials", args.trials.is_some()),
    ] {
        if is_given && family.is_none_or(|family| family.link.is_none()) {
            refuse!("--{name} belongs to --loss binomial");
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
    for (name, column) in [
        ("fold-order", &args.fold_order),
        ("fold-column", &args.fold_column),
    ] {
        if column.is_some() && args.seed.is_some() && !args.stability {
            refuse!("--seed cannot be used with --{name}, whose folds are not random");
        }
    }
    if args.group_l1_ratio.is_some() && !args.has_groups() {
        refuse!("--group-l1-ratio needs --groups, --group-levels or several --target");
    }
    let outcome = family.map(|family| family.outcome);
    if args.event.is_some() != (outcome == Some(Outcome::Survival)) {
        refuse!(
            "--loss cox and --event go together: the target is a time, and --event says which times are events"
        );
    }
    if args.exposure.is_some() && outcome != Some(Outcome::Amounts) {
        refuse!(
            "--exposure belongs to --loss poisson, negative_binomial, tweedie or gamma; other losses take --offset"
        );
    }
    Ok(())
}

/// `names` are those of the file's columns.
pub(super) fn spec(args: &Fit, data: &Dataset, names: &Names, terminal: &Terminal) -> Result<Spec> {
    if args.offset.is_some() && !data.outputs().is_empty() {
        refuse!("one --offset for every class would change nothing in a multinomial model");
    }
    let mut spec = Spec::for_family(data.targets.family);
    spec.parameter = args.delta.or(args.power).or(args.quantile).or(args.theta);
    spec.intercept = !args.no_intercept && !args.simplex;
    spec.standardize = !args.no_standardize && !args.simplex;
    spec.grid = args.path.as_ref().map(|_| Alphas::default());

    let penalty = &mut spec.penalty;
    penalty.l1_ratio = args.l1_ratio;
    penalty.limits.nonnegative = args.nonnegative;
    penalty.limits.total = args.total;
    if let Some(path) = &args.bounds {
        let variables = Variables {
            count: data.width(),
            name: &|index| data.name(index),
            find: &data.finder(|name| names.find(name)),
            is_simplex: args.simplex,
            has_center: false,
        };
        [penalty.limits.lower, penalty.limits.upper] =
            variables.limits(path, &args.reading, terminal)?.map(Some);
    }
    if args.has_groups() {
        penalty.norm = Norm::Groups {
            labels: data.group_labels(
                &named_groups(args, data, names, terminal)?,
                args.group_levels,
            ),
            l1_ratio: args.group_l1_ratio.unwrap_or(0.0),
        };
    }
    let unpenalised = named_columns("unpenalized", &args.unpenalized, data, names)?;
    penalty.factors = (!unpenalised.is_empty()).then(|| {
        (0..data.width())
            .map(|index| f64::from(!unpenalised.contains(&index)))
            .collect()
    });
    penalty.reweight = args
        .reweight
        .as_ref()
        .map(|name| Reweight::named(name, args.concavity))
        .transpose()?;
    spec.infer = named_columns("infer", &args.infer, data, names)?
        .into_iter()
        .collect();
    spec.stability = args.stability.then(|| {
        let mut settings = StabilitySelection::default();
        settings.expected_false = args.expected_false.unwrap_or(settings.expected_false);
        settings.seed = args.seed.unwrap_or(settings.seed);
        settings
    });
    spec.strength = strength(args, spec.has_pivotal_alpha());
    Ok(spec)
}

fn strength(args: &Fit, has_pivotal_alpha: bool) -> Strength {
    let bound = args.bound;
    let asks_for_folds = args.folds.is_some()
        || args.score.is_some()
        || args.one_se
        || args.relax
        || args.max_features.is_some()
        || args.sides().iter().any(|(role, _)| role.makes_folds());
    let mut settings = CrossValidation::default();
    settings.choice = match (args.noise, args.radius, args.alpha) {
        (Some(noise), ..) => return Strength::Noise(noise),
        _ if args.simplex => return Strength::Given(Constraint::Simplex { bound }),
        (_, Some(radius), _) => return Strength::Given(Constraint::Ball { radius, bound }),
        (.., Some(alpha)) if !asks_for_folds => return Strength::Given(Constraint::Alpha(alpha)),
        (.., Some(alpha)) => Choice::Alpha(alpha),
        _ if has_pivotal_alpha && !asks_for_folds => return Strength::Pivotal,
        _ if args.one_se => Choice::OneStandardError,
        _ => Choice::Best,
    };
    settings.folds = Folds::Random {
        count: args.folds,
        seed: args.seed.unwrap_or(0),
    };
    settings.criterion = args.score.map_or(Criterion::Loss, Criterion::Score);
    settings.relax = args.relax;
    settings.max_features = args.max_features;
    Strength::CrossValidated(settings)
}

/// The columns of the matrix that the `items` of a `flag` name.
fn named_columns(
    flag: &str,
    items: &[String],
    data: &Dataset,
    names: &Names,
) -> Result<BTreeSet<usize>> {
    let mut named = BTreeSet::new();
    for item in names.items(items) {
        let (own, described) = match (names.find(item), pair_of(item, names)) {
            (Err(_), Ok(pair)) => {
                let name = pair.map(|column| names.get(column)).join(":");
                (data.columns_of(&name).unwrap_or_default(), quoted(name))
            }
            (column, _) => {
                let column = column?;
                let is_its = |&index: &usize| {
                    data.features[index].column == column
                        && !matches!(data.features[index].part, Part::Product(_))
                };
                (
                    (0..data.width()).filter(is_its).collect(),
                    names.describe(column),
                )
            }
        };
        if own.is_empty() {
            refuse!("--{flag} names column {described}, which is not among the predictors");
        }
        named.extend(own);
    }
    Ok(named)
}

/// The group that the file of `--groups` gives each column of the matrix.
fn named_groups(
    args: &Fit,
    data: &Dataset,
    names: &Names,
    terminal: &Terminal,
) -> Result<Vec<Option<String>>> {
    let Some(path) = &args.groups else {
        return Ok(Vec::new());
    };
    let named = terminal.read(path, &args.reading.side_settings(), |input| {
        by_name::groups(input, data.width(), &data.finder(|name| names.find(name)))
    })?;
    if let Some(name) = first_lookalike(BTreeSet::from_iter(named.iter().flatten())) {
        let warning = format!(
            "the group {} is spelt almost like another, but counts as its own",
            quoted(name)
        );
        terminal.say("warning", &warning);
    }
    Ok(named)
}
