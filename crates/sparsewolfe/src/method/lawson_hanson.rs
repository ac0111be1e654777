//! Many small problems `½ xᵀG x − bᵀx` on one Gram matrix, under an ℓ1 penalty, an ℓ1 ball or a simplex, by
//! the active-set method of Lawson and Hanson (1974) with signs.
//!
//! The entry that most violates its optimality condition joins the active set. With the signs `s` held,
//! the norm is `wᵀx` for `w = s ∘ factors`, and the Newton step is `d = −G⁻¹(g + μ w)`. The multiplier `μ` is
//! the strength, or that at which `wᵀ(x + d)` meets the budget. An entry that the step takes to zero
//! leaves, and the step is solved again.

use crate::linalg::kernels::{combine, max_abs};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::with_simd;
use crate::linalg::small_cholesky::SmallCholesky;
use crate::linalg::sparse_vector::SparseVector;
use crate::penalty::budget::Budget;
use crate::penalty::polyhedron::Polyhedron;

/// These parameters end the method, and keep it going on a singular matrix.
struct Params {
    /// A violation is rounding if it is below this fraction of the length of the target.
    min_violation: f64,
    /// A squared pivot is at least this fraction of its diagonal entry. The step along the null direction is
    /// then long, and ends where an entry leaves.
    min_pivot: f64,
    /// Entries join at most this many times for each column.
    steps_per_column: usize,
    /// A step reads a row of `G` for each active entry. After this many rows, at some 300 active entries, coordinate
    /// descent is the cheaper method.
    max_rows_read: usize,
}

const PARAMS: Params = Params {
    min_violation: 1e-14,
    min_pivot: 1e-13,
    steps_per_column: 4,
    max_rows_read: 50_000,
};

/// An entry of the active set.
#[derive(Clone, Copy)]
struct Active {
    index: usize,
    value: f64,
    derivative: f64,
    /// The side of zero that it keeps to; 0 if it has no kink there.
    sign: f64,
    /// Its entry of `w`.
    weight: f64,
}

pub(crate) struct LawsonHanson<'a> {
    gram: &'a Matrix,
    set: &'a Polyhedron<'a>,
    /// The constant that is added to every entry of `G` on a simplex. It changes no step, and makes `G`
    /// definite if it is so in the plane of the total.
    lift: f64,
    factors: Vec<f64>,
    /// The reciprocals of the columns' lengths, by which violations are compared.
    scales: Vec<f64>,
    active: Vec<Active>,
    multiplier: f64,
    factor: SmallCholesky,
    gradient: Vec<f64>,
    violations: Vec<f64>,
    /// Two vectors on the active set.
    work: [Vec<f64>; 2],
}

impl<'a> LawsonHanson<'a> {
    pub fn applies(set: &Polyhedron<'_>) -> bool {
        !set.is_general() && !set.entries.is_bounded()
    }

    pub fn new(gram: &'a Matrix, set: &'a Polyhedron<'a>) -> Self {
        let size = gram.rows();
        let diagonal = (0..size).map(|j| gram[(j, j)]);
        let lift = f64::from(set.budget.is_exact()) * diagonal.clone().sum::<f64>() / size as f64;
        let scale = |square: f64| crate::linalg::kernels::inverse((square + lift).sqrt());
        Self {
            gram,
            set,
            lift,
            factors: (0..size).map(|j| set.entries.factor(j)).collect(),
            scales: diagonal.map(scale).collect(),
            active: Vec::new(),
            multiplier: 0.0,
            factor: SmallCholesky::default(),
            gradient: vec![0.0; size],
            violations: vec![0.0; size],
            work: Default::default(),
        }
    }

    /// Moves to zero or, on a simplex, to the best vertex. Returns the value there.
    pub fn begin(&mut self, b: &[f64]) -> f64 {
        self.active.clear();
        self.factor.clear();
        self.multiplier = self.set.budget.strength();
        let Budget::Exactly(total) = self.set.budget else {
            return 0.0;
        };
        let at_vertex = |j: usize| total * (0.5 * total * self.gram[(j, j)] - b[j]);
        let lower =
            |best: (f64, usize), next: (f64, usize)| if next.0 < best.0 { next } else { best };
        let (value, j) = (1..b.len())
            .map(|j| (at_vertex(j), j))
            .fold((at_vertex(0), 0), lower);
        self.multiplier = b[j] - total * self.gram[(j, j)];
        self.join(j, 1.0);
        self.active[0].value = total;
        value
    }

    /// Minimises for a target that has this `length`, and the products `b`. Returns the number of steps.
    pub fn minimize(&mut self, b: &[f64], length: f64) -> usize {
        let limit = PARAMS.steps_per_column * b.len();
        let mut rows_read = 0;
        for steps in 0..limit {
            rows_read += self.active.len();
            if rows_read > PARAMS.max_rows_read {
                return steps;
            }
            let Some(j) = self.worst_violator(b, PARAMS.min_violation * length) else {
                return steps;
            };
            // What is left on the active set is rounding, which one more Newton step lessens.
            let is_last = self.active.iter().any(|entry| entry.index == j);
            if !is_last {
                self.join(j, -self.gradient[j].signum());
            }
            for entry in &mut self.active {
                entry.derivative = self.gradient[entry.index];
            }
            while !self.step() {}
            if is_last || self.active.last().is_none_or(|entry| entry.index != j) {
                return steps + 1;
            }
        }
        limit
    }

    /// Returns the point, within its budget.
    pub fn point(&mut self) -> SparseVector {
        let norm: f64 = self
            .active
            .iter()
            .map(|entry| entry.weight * entry.value)
            .sum();
        let scale = match self.set.budget {
            Budget::Exactly(total) if norm > 0.0 => total / norm,
            Budget::AtMost(radius) if norm > radius => radius / norm,
            _ => 1.0,
        };
        self.active.sort_unstable_by_key(|entry| entry.index);
        let entries = self
            .active
            .iter()
            .map(|entry| (entry.index, scale * entry.value));
        SparseVector::from_entries(self.gradient.len(), entries)
    }

    /// Computes the gradient, and returns the entry of the largest violation, if that is above the `least`.
    fn worst_violator(&mut self, b: &[f64], least: f64) -> Option<usize> {
        let Self {
            gram,
            active,
            gradient,
            violations,
            work: [values, _],
            ..
        } = self;
        values.clear();
        values.extend(active.iter().map(|entry| entry.value));
        gradient
            .iter_mut()
            .zip(b)
            .for_each(|(entry, b)| *entry = -b);
        combine(|k| gram.row(active[k].index), values, gradient);
        let (multiplier, is_signed) = (self.multiplier, !self.set.entries.nonnegative);
        let terms = gradient.iter().zip(self.factors.iter().zip(&self.scales));
        with_simd!(|_simd| {
            for (violation, (derivative, (factor, scale))) in violations.iter_mut().zip(terms) {
                let score = if is_signed {
                    derivative.abs()
                } else {
                    -derivative
                };
                let excess = (score - multiplier * factor) * scale;
                *violation = if excess > 0.0 { excess } else { 0.0 };
            }
        });
        let worst = max_abs(violations);
        (worst > least).then(|| violations.iter().position(|&violation| violation == worst))?
    }

    /// Makes an entry active at zero, on this `side` of it.
    fn join(&mut self, index: usize, side: f64) {
        let (row, above) = (self.gram.row(index), &mut self.work[0]);
        above.clear();
        above.extend(self.active.iter().map(|entry| row[entry.index] + self.lift));
        let diagonal = row[index] + self.lift;
        self.factor
            .append(above, diagonal, PARAMS.min_pivot * diagonal);
        let sign = match self.set.entries.nonnegative {
            true => 1.0,
            false => side * f64::from(self.factors[index] > 0.0),
        };
        self.active.push(Active {
            index,
            value: 0.0,
            derivative: 0.0,
            sign,
            weight: sign * self.factors[index],
        });
    }

    /// Leaves minus the Newton step in the first work vector, and updates the multiplier.
    fn solve(&mut self) {
        let [step, normal] = &mut self.work;
        step.clear();
        step.extend(
            self.active
                .iter()
                .map(|entry| entry.derivative + self.multiplier * entry.weight),
        );
        self.factor.forward(step);
        if let Some(limit) = self.set.budget.limit() {
            normal.clear();
            normal.extend(self.active.iter().map(|entry| entry.weight));
            self.factor.forward(normal);
            let norm: f64 = self
                .active
                .iter()
                .map(|entry| entry.weight * entry.value)
                .sum();
            let along =
                |vector: &[f64]| vector.iter().zip(&*normal).map(|(a, b)| a * b).sum::<f64>();
            let mut change = (norm - limit - along(step)) / along(normal);
            if !self.set.budget.is_exact() {
                change = change.max(-self.multiplier);
            }
            self.multiplier += change;
            step.iter_mut()
                .zip(&*normal)
                .for_each(|(entry, normal)| *entry += change * normal);
        }
        self.factor.backward(step);
    }

    /// Takes the Newton step, as far as the signs allow. Returns whether that was all of it.
    fn step(&mut self) -> bool {
        self.solve();
        let (mut length, mut leaving) = (1.0, None);
        for (position, (entry, fall)) in self.active.iter().zip(&self.work[0]).enumerate() {
            if entry.sign * (entry.value - length * fall) < 0.0 {
                (length, leaving) = ((entry.value / fall).max(0.0), Some(position));
            }
        }
        for (entry, fall) in self.active.iter_mut().zip(&self.work[0]) {
            entry.value -= length * fall;
            if entry.sign * entry.value < 0.0 {
                entry.value = 0.0;
            }
            entry.derivative -= length * (entry.derivative + self.multiplier * entry.weight);
        }
        if let Some(position) = leaving {
            self.active.remove(position);
            self.factor.remove(position);
        }
        leaving.is_none()
    }
}
