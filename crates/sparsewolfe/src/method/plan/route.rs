//! The names of the algorithms, and the set of those that ran.

macro_rules! algorithms {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// An algorithm that a solve may use, from the outermost to the innermost.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum Algorithm {
            $($(#[$doc])* $variant,)*
        }

        const NAMES: &[(Algorithm, &str)] = &[$((Algorithm::$variant, $name),)*];
    };
}

algorithms! {
    /// Root finding on the Pareto curve, for the least norm that fits the data.
    ParetoCurve = "pareto_curve",
    /// The method of multipliers, for linear constraints.
    AugmentedLagrangian = "augmented_lagrangian",
    /// The alternating direction method of multipliers, for robust PCA.
    Admm = "admm",
    /// An active-set method on a Gram matrix that many targets share.
    LawsonHanson = "lawson_hanson",
    /// The method of multipliers, for a piecewise linear loss.
    Multipliers = "multipliers",
    /// The simplex method, along a path of such a loss.
    SimplexPivots = "simplex_pivots",
    /// The scaled Lasso, for the square-root loss.
    ScaledLasso = "scaled_lasso",
    /// A path on the Gram matrix, which the data then certifies.
    GramMatrix = "gram_matrix",
    /// Several points of a path on one working set, certified in one pass.
    LookAhead = "look_ahead",
    /// A start that is extrapolated from the last two points of a path.
    Extrapolation = "extrapolation",
    /// Continuation in the threshold of Huber's loss.
    ThresholdContinuation = "threshold_continuation",
    Continuation = "continuation",
    TruncatedNewton = "truncated_newton",
    QuasiNewton = "quasi_newton",
    /// Proximal Newton steps on a working set. Those below solve its quadratic models.
    WorkingSet = "working_set",
    /// Newton steps that keep one Hessian along a path.
    Chord = "chord",
    /// The dual point of such a step.
    NewtonDualPoint = "newton_dual_point",
    /// A search for the Lagrange multiplier of a ball.
    MultiplierSearch = "multiplier_search",
    CoordinateDescent = "coordinate_descent",
    GroupDescent = "group_descent",
    GroupNewton = "group_newton",
    /// Newton steps on the lengths of the rows of several targets.
    VariationalNewton = "variational_newton",
    /// Newton steps on groups, by conjugate gradients.
    GroupConjugate = "group_conjugate",
    /// Proximal gradient steps in turn with conjugate gradients.
    GradientProjection = "gradient_projection",
    ProximalGradient = "proximal_gradient",
    /// Semismooth Newton steps on the dual, under a ridge.
    DualNewton = "dual_newton",
    ActiveSet = "active_set",
    /// Newton steps on the Lagrangian of an ℓp ball.
    LpNewton = "lp_newton",
    /// Proximal steps and conjugate gradients on the factors of a matrix.
    Factored = "factored",
    SparseFW = "sparse_fw",
    AwayFW = "away_fw",
    VFista = "v_fista",
    RestartedAGD = "restarted_agd",
}

impl Algorithm {
    /// Whether the plan chooses it by its cost. The others are the only ones for their problems, or are asked for by name.
    pub fn is_optional(self) -> bool {
        use Algorithm::*;
        !matches!(
            self,
            ParetoCurve
                | AugmentedLagrangian
                | Admm
                | LawsonHanson
                | Multipliers
                | ScaledLasso
                | NewtonDualPoint
                | MultiplierSearch
                | LpNewton
                | Factored
                | SparseFW
                | AwayFW
                | VFista
                | RestartedAGD
        )
    }

    pub fn named(name: &str) -> Option<Self> {
        let (algorithm, _) = NAMES.iter().find(|(_, own)| *own == name)?;
        Some(*algorithm)
    }
}

/// The algorithms that ran in a solve. It serves diagnosis, and its names are not stable.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Route(u64);

impl Route {
    /// Returns their names in snake case, from the outermost to the innermost. There are none if
    /// the start was already optimal.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let has_run = move |algorithm| self.union(Self::of(algorithm)) == self;
        NAMES
            .iter()
            .filter(move |(algorithm, _)| has_run(*algorithm))
            .map(|(_, name)| *name)
    }

    pub(crate) fn of(algorithm: Algorithm) -> Self {
        Self(1 << algorithm as u32)
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::fmt::Debug for Route {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_list().entries(self.names()).finish()
    }
}

impl std::fmt::Display for Route {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.pad(&Vec::from_iter(self.names()).join(", "))
    }
}
