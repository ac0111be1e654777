//! The tasks behind `glmnet`, `cv.glmnet` and `assess.glmnet`.

use std::collections::BTreeSet;
use std::sync::Arc;

use sparsewolfe::model::{
    self, Alignment, Data, Fold, Norm, Outcomes, PathChoice, PathCurve, PathModel, PathSpec,
    PathValidation, Score, TargetScaling,
};
use sparsewolfe::{Dense, Design, Family, FollowUp, Link, Options, Solution, Sparse, Ties};

use crate::arguments::Argument;
use crate::errors::{Error, Result};
use crate::job::Signals;
use crate::value::Value;

/// What is known of the rows, besides their predictors.
struct Response<'a> {
    arguments: &'a Argument,
    family: Family,
    parameter: Option<f64>,
    y: &'a [f64],
    columns: Option<usize>,
    weights: Option<&'a [f64]>,
    event: Option<Vec<bool>>,
    strata: Option<Vec<usize>>,
}

impl<'a> Response<'a> {
    fn read(arguments: &'a Argument) -> Result<Self> {
        let get = |name| arguments.get(name);
        let mut family = Family::named(get("loss").text()?)?;
        if let Some(link) = get("link").optional(Argument::text)? {
            family = family.with_link(Link::named(link)?)?;
        }
        let event = get("event").optional(Argument::integers)?;
        Ok(Self {
            arguments,
            family,
            parameter: get("parameter").optional(Argument::number)?,
            y: get("y").numbers()?,
            columns: get("columns").optional(Argument::count)?,
            weights: get("weights").optional(Argument::numbers)?,
            event: event.map(|event| event.iter().map(|&flag| flag == 1).collect()),
            strata: get("strata").optional(Argument::positions)?,
        })
    }

    fn follow_up(&self) -> Result<Option<FollowUp<'_>>> {
        let Some(event) = &self.event else {
            return Ok(None);
        };
        let mut follow_up = FollowUp::new(event);
        follow_up.start = self.arguments.get("start").optional(Argument::numbers)?;
        follow_up.strata = self.strata.as_deref();
        follow_up.ties = Ties::named(self.arguments.get("ties").text()?)?;
        Ok(Some(follow_up))
    }
}

/// Borrows a dense matrix, or the slots of a `dgCMatrix`.
fn design(x: &Argument) -> Result<Box<dyn Design>> {
    let (shape, values) = (
        (x.get("rows").count()?, x.get("columns").count()?),
        x.get("values").numbers()?,
    );
    Ok(match x.get("p").optional(Argument::integers)? {
        Some(starts) => Box::new(Sparse::by_columns(
            starts,
            x.get("i").integers()?,
            values,
            shape,
        )?),
        None => Box::new(Dense::column_major(values, shape)?),
    })
}

fn spec(settings: &Argument, response: &Response<'_>, columns: usize) -> Result<PathSpec> {
    let get = |name| settings.get(name);
    let numbers =
        |name| Ok::<_, Error>(get(name).optional(Argument::numbers)?.map(<[f64]>::to_vec));
    let mut spec = PathSpec::new(response.family);
    spec.parameter = response.parameter;
    spec.intercept = get("intercept").is_true();
    spec.standardize = get("standardize").is_true();
    spec.penalty.l1_ratio = get("alpha").number()?;
    spec.penalty.factors = numbers("factors")?;
    spec.penalty.limits.lower = numbers("lower")?;
    spec.penalty.limits.upper = numbers("upper")?;
    if get("grouped").is_true() {
        spec.penalty.norm = Norm::Groups {
            labels: (0..columns).collect(),
            l1_ratio: 0.0,
        };
    }
    spec.excluded = get("exclude").positions()?;
    spec.target_scaling = match get("scaling").optional(Argument::text)? {
        Some("ridge") => TargetScaling::Ridge,
        Some(_) => TargetScaling::Standardize,
        None => TargetScaling::None,
    };
    spec.alphas = numbers("lambda")?;
    spec.count = get("nlambda").count()?;
    spec.ratio = get("ratio").optional(Argument::number)?;
    spec.relax = get("relax").is_true();
    spec.max_refitted = get("maxp").optional(Argument::count)?;
    let control = |name| get("control").get(name);
    spec.end.min_gain = control("fdev").number()?;
    spec.end.max_explained = control("devmax").number()?;
    spec.end.min_count = control("mnlam").count()?;
    spec.end.min_ratio = control("eps").number()?;
    spec.end.max_used = control("dfmax").optional(Argument::count)?;
    spec.end.max_ever_used = control("pmax").optional(Argument::count)?;
    Ok(spec)
}

/// Hands `work` the problem that the `arguments` describe.
fn with_problem<T>(
    arguments: &Argument,
    signals: &Signals,
    work: impl FnOnce(&PathSpec, &Data<'_>, &Options<'_>) -> Result<T>,
) -> Result<T> {
    let (design, response) = (
        design(arguments.get("x"))?,
        Response::read(arguments.get("response"))?,
    );
    let mut data = Data::new(&*design, response.y);
    data.responses = response.columns;
    data.weights = response.weights;
    data.offset = arguments.get("offset").optional(Argument::numbers)?;
    data.follow_up = response.follow_up()?;
    let settings = arguments.get("settings");
    let interrupt = || signals.should_stop();
    let control = settings.get("control");
    let mut options = Options::default()
        .interrupt(&interrupt)
        .tol(control.get("thresh").number()?);
    options.max_iter = control.get("maxit").optional(Argument::count)?;
    options.threads = arguments.get("threads").optional(Argument::count)?;
    work(
        &spec(settings, &response, design.shape().1)?,
        &data,
        &options,
    )
}

pub fn fit(arguments: &Argument, signals: &Arc<Signals>) -> Result<Value> {
    with_problem(arguments, signals, |spec, data, options| {
        Ok(path(&spec.fit_with_progress(
            data,
            options,
            &|done, all| signals.report(done, all),
        )?))
    })
}

fn score(arguments: &Argument) -> Result<Score> {
    let name = arguments.get("score").text()?;
    Score::named(name).ok_or_else(|| Error(format!("there is no score {name}")))
}

pub fn cross_validate(arguments: &Argument, signals: &Arc<Signals>) -> Result<Value> {
    let get = |name| arguments.get(name);
    let homes = get("foldid").positions()?;
    let fold = |index: usize| {
        let (test, train) = (0..homes.len()).partition(|&row| homes[row] == index);
        Fold { train, test }
    };
    let mut settings = PathValidation::new(
        BTreeSet::from_iter(&homes)
            .into_iter()
            .copied()
            .map(fold)
            .collect(),
    );
    settings.excluded = get("excluded").optional(|lists| {
        lists
            .elements()
            .iter()
            .map(|(_, list)| list.positions())
            .collect()
    })?;
    settings.score = score(arguments)?;
    if get("alignment").text()? == "fraction" {
        settings.alignment = Alignment::Position;
    }
    settings.grouped = get("grouped").is_true();
    settings.keep = get("keep").is_true();
    settings.gammas = get("gamma").numbers()?.to_vec();
    let found = with_problem(arguments, signals, |spec, data, options| {
        Ok(spec.cross_validate(data, &settings, options, &|done, all| {
            signals.report(done, all)
        })?)
    })?;
    Ok(Value::named([
        ("path", path(&found.path)),
        ("score", Value::texts([found.score.name()])),
        ("curve", curve(found.curve)),
        ("choice", choice(found.choice)),
        ("blends", Value::list(found.blends.into_iter().map(curve))),
        (
            "blend_choice",
            found.blend_choice.map_or(Value::Null, choice),
        ),
        (
            "adjustments",
            Value::texts(found.adjustments.iter().map(|made| format!("{made:?}"))),
        ),
        ("shortfalls", Value::texts(found.shortfalls)),
    ]))
}

pub fn assess(arguments: &Argument, _: &Arc<Signals>) -> Result<Value> {
    let response = Response::read(arguments.get("response"))?;
    let (loss, _) = response
        .family
        .loss(response.parameter, response.y, response.weights)?;
    let mut outcomes = Outcomes::new(loss, response.y);
    outcomes.weights = response.weights;
    outcomes.follow_up = response.follow_up()?;
    let predictions = arguments.get("predictions").numbers()?;
    Ok(Value::Numbers(model::assess(
        &outcomes,
        response.columns,
        score(arguments)?,
        predictions,
    )?))
}

fn path(path: &PathModel) -> Value {
    Value::named([
        ("lambda", Value::numbers(path.alphas.iter().copied())),
        ("nulldev", path.null_deviance.into()),
        ("ended_by", Value::texts([format!("{:?}", path.ended_by)])),
        ("fits", fits(&path.fits, &path.explained)),
        ("refitted", Value::counts(path.unrefitted_from)),
        ("refits", fits(&path.refits, &path.refits_explained)),
    ])
}

fn fits(fits: &[Solution], explained: &[f64]) -> Value {
    let Some(outputs) = fits.first().map(|fit| fit.intercepts().len()) else {
        return Value::Null;
    };
    // These are the slots of a `dgCMatrix` for each output.
    let mut matrices = vec![(Vec::new(), vec![0], Vec::new()); outputs];
    for fit in fits {
        for (entry, value) in fit.x.iter() {
            let (rows, _, values) = &mut matrices[entry % outputs];
            rows.push(entry / outputs);
            values.push(value);
        }
        matrices
            .iter_mut()
            .for_each(|(rows, starts, _)| starts.push(rows.len()));
    }
    let slots = |(rows, starts, values)| {
        Value::named([
            ("i", Value::counts(rows)),
            ("p", Value::counts(starts)),
            ("x", Value::Numbers(values)),
        ])
    };
    let used = |fit: &Solution| {
        fit.x
            .indices()
            .chunk_by(|a, b| a / outputs == b / outputs)
            .count()
    };
    let separating = BTreeSet::from_iter(
        fits.iter()
            .flat_map(|fit| &fit.separating)
            .map(|entry| 1 + entry / outputs),
    );
    Value::named([
        (
            "a0",
            Value::numbers(fits.iter().flat_map(Solution::intercepts).copied()),
        ),
        ("beta", Value::list(matrices.into_iter().map(slots))),
        ("df", Value::counts(fits.iter().map(used))),
        ("explained", Value::numbers(explained.iter().copied())),
        (
            "passes",
            Value::counts([fits.iter().map(|fit| fit.passes).sum()]),
        ),
        ("gap", Value::numbers(fits.iter().map(|fit| fit.gap))),
        ("status", Value::texts(fits.iter().map(|fit| fit.status))),
        ("separating", Value::counts(separating)),
    ])
}

fn curve(curve: PathCurve) -> Value {
    Value::named([
        ("cvm", Value::Numbers(curve.mean)),
        ("cvsd", Value::Numbers(curve.standard_error)),
        ("held_out", Value::Numbers(curve.held_out)),
    ])
}

fn choice(PathChoice { best, one_se, .. }: PathChoice) -> Value {
    Value::named([
        ("lambda", Value::counts([best.1 + 1, one_se.1 + 1])),
        ("gamma", Value::counts([best.0 + 1, one_se.0 + 1])),
    ])
}
