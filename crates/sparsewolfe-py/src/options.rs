//! The options of a solve, and running it without the GIL while Ctrl-C and callbacks are still
//! honoured.

use std::cell::RefCell;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use sparsewolfe::{
    Gamma, LowRank, Method, Options, Progress, RestartedAGD, SparseFW, SparseVector, Start,
    StepSize, VFista, Variant,
};

use crate::arrays::{Floats, get, low_rank};
use crate::results::raise;

/// A name or a number.
#[derive(FromPyObject)]
enum Choice {
    Name(String),
    Number(f64),
}

/// Applies `set` if the option was given.
pub fn with<T, V>(target: T, option: Option<V>, set: impl FnOnce(T, V) -> T) -> T {
    match option {
        Some(value) => set(target, value),
        None => target,
    }
}

/// Python has checked the names.
fn method(object: &Bound<'_, PyAny>) -> PyResult<Method> {
    if object.is_none() {
        return Ok(Method::Auto);
    }
    Ok(match &get::<String>(object, "_kind")?[..] {
        "AwayFW" => Method::AwayFW,
        "VFista" => Method::VFista(VFista::new(
            get(object, "growth")?,
            get(object, "smoothness_l2")?,
        )),
        "RestartedAGD" => {
            let settings = RestartedAGD::new(
                get(object, "sparsity")?,
                get(object, "growth")?,
                get(object, "smoothness_l1")?,
            );
            let variant = if get::<String>(object, "variant")? == "l1" {
                Variant::L1
            } else {
                Variant::Bregman
            };
            Method::RestartedAGD(with(
                settings.variant(variant),
                get(object, "epoch")?,
                RestartedAGD::epoch,
            ))
        }
        "SparseFW" => {
            let step = match get(object, "step")? {
                Choice::Number(step) => StepSize::Fixed(step),
                Choice::Name(name) if name == "theory" => StepSize::Theory,
                Choice::Name(_) => StepSize::Search,
            };
            let gamma = match get(object, "gamma")? {
                Choice::Number(gamma) => Gamma::Fixed(gamma),
                Choice::Name(name) if name == "step" => Gamma::Step,
                Choice::Name(_) => Gamma::Search,
            };
            let settings = with(
                SparseFW::new().step(step).gamma(gamma),
                get(object, "sparsity")?,
                SparseFW::sparsity,
            );
            let settings = with(settings, get(object, "growth")?, SparseFW::growth);
            Method::SparseFW(with(
                settings,
                get(object, "smoothness_l1")?,
                SparseFW::smoothness_l1,
            ))
        }
        other => return Err(PyTypeError::new_err(format!("{other} is not a method"))),
    })
}

pub struct Settings {
    method: Method,
    tol: f64,
    vector_start: Option<SparseVector>,
    matrix_start: Option<LowRank>,
    max_iter: Option<usize>,
    time_limit: Option<f64>,
    max_sparsity: Option<usize>,
    threads: Option<usize>,
    forced_route: Option<String>,
    callback: Option<Py<PyAny>>,
}

/// Calls into Python from the calling thread, and keeps the first exception for the end.
pub struct Hooks(RefCell<Option<PyErr>>);

impl Hooks {
    /// Returns whether to stop.
    pub fn call(&self, hook: impl FnOnce(Python<'_>) -> PyResult<bool>) -> bool {
        let failed = self.0.borrow().is_some();
        failed || Python::attach(hook).unwrap_or_else(|error| self.0.replace(Some(error)).is_none())
    }
}

impl Settings {
    pub fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (start, mut vector_start, mut matrix_start) = (object.getattr("start")?, None, None);
        if start.is_instance_of::<pyo3::types::PyTuple>() {
            matrix_start = Some(low_rank(&start.extract()?)?);
        } else if let Some(array) = start.extract::<Option<Floats<'_>>>()? {
            match *numpy::PyUntypedArrayMethods::shape(&*array) {
                [rows, columns] => {
                    matrix_start = Some(
                        LowRank::from_dense((rows, columns), array.as_slice()?).map_err(raise)?,
                    )
                }
                _ => vector_start = Some(SparseVector::from_dense(array.as_slice()?)),
            }
        }
        Ok(Self {
            method: method(&object.getattr("method")?)?,
            tol: get(object, "tol")?,
            max_iter: get(object, "max_iter")?,
            time_limit: get(object, "time_limit")?,
            max_sparsity: get(object, "max_sparsity")?,
            threads: get(object, "threads")?,
            forced_route: get(object, "forced_route")?,
            callback: get(object, "callback")?,
            vector_start,
            matrix_start,
        })
    }

    /// Runs `work` with the GIL released.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Options<'_>, &Hooks) -> sparsewolfe::Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| {
            let hooks = Hooks(RefCell::new(None));
            let interrupt = || hooks.call(|py| py.check_signals().map(|()| false));
            let callback = |&Progress {
                                iteration,
                                objective,
                                gap,
                                sparsity,
                                seconds,
                                ..
                            }: &Progress| {
                let call = |callback: &Py<PyAny>| {
                    hooks.call(|py| {
                        callback
                            .call1(py, (iteration, objective, gap, sparsity, seconds))?
                            .is_truthy(py)
                    })
                };
                self.callback.as_ref().is_some_and(call)
            };
            let mut options = Options::default()
                .method(self.method)
                .tol(self.tol)
                .callback(&callback)
                .interrupt(&interrupt);
            if let Some(name) = &self.forced_route {
                options = options.force_route(name).map_err(raise)?;
            }
            (options.max_iter, options.time_limit) = (self.max_iter, self.time_limit);
            (options.max_sparsity, options.threads) = (self.max_sparsity, self.threads);
            options.start = self
                .vector_start
                .as_ref()
                .map(Start::Vector)
                .or(self.matrix_start.as_ref().map(Start::Matrix));

            let result = work(&options, &hooks);
            hooks.0.take().map_or(result.map_err(raise), Err)
        })
    }
}
