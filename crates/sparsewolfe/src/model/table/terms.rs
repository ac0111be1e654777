//! The terms that a user asks for.

/// What becomes of the predictors besides one column for each number or level. `C` names a column of the table.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Terms<C = String> {
    /// Pairs whose columns are multiplied, in addition to their own. That includes levels, splines and steps.
    pub interactions: Vec<[C; 2]>,
    /// Whether every pair of predictors is.
    pub interact_all: bool,
    /// Numbers that become natural cubic splines with knots at their quantiles. A spline is penalised as one group.
    pub splines: Vec<C>,
    /// The columns of each spline, which has one more knot; 4 by default.
    pub spline_df: Option<usize>,
    /// Columns that become 0/1 columns "at least this value", each with its levels in order, or with none if they show it.
    pub steps: Vec<(C, Vec<String>)>,
    /// Factors, each with the level that gets no column. Every other level gets one. For a column of steps it
    /// only names the band that the [table](crate::model::Dataset::table) measures the others against.
    pub references: Vec<(C, String)>,
    /// Whether rare levels get columns too. [Inference](crate::model::Spec::infer) needs that, since they may confound.
    pub keeps_rare_levels: bool,
}

impl<C> Terms<C> {
    /// The same with each column as `find` gives it.
    #[doc(hidden)]
    pub fn resolved<E>(&self, find: impl Fn(&C) -> Result<usize, E>) -> Result<Terms<usize>, E> {
        let pair = |[a, b]: &[C; 2]| Ok([find(a)?, find(b)?]);
        let steps = self
            .steps
            .iter()
            .map(|(column, order)| Ok((find(column)?, order.clone())));
        let references = self
            .references
            .iter()
            .map(|(column, level)| Ok((find(column)?, level.clone())));
        Ok(Terms {
            interactions: self
                .interactions
                .iter()
                .map(pair)
                .collect::<Result<_, E>>()?,
            interact_all: self.interact_all,
            keeps_rare_levels: self.keeps_rare_levels,
            splines: self.splines.iter().map(&find).collect::<Result<_, E>>()?,
            spline_df: self.spline_df,
            steps: steps.collect::<Result<_, E>>()?,
            references: references.collect::<Result<_, E>>()?,
        })
    }

    /// The columns whose own encoding changes.
    pub(super) fn recoded(&self) -> impl Iterator<Item = &C> {
        let steps = self.steps.iter().map(|(column, _)| column);
        self.splines
            .iter()
            .chain(steps)
            .chain(self.references.iter().map(|(column, _)| column))
    }

    /// Every column that it names.
    #[doc(hidden)]
    pub fn columns(&self) -> impl Iterator<Item = &C> {
        self.recoded().chain(self.interactions.iter().flatten())
    }
}

impl Terms<usize> {
    /// Whether a column has steps.
    #[doc(hidden)]
    pub fn has_steps(&self, column: usize) -> bool {
        self.steps.iter().any(|&(own, _)| own == column)
    }

    /// Takes out the references of the columns that have steps.
    pub(super) fn take_base_bands(&mut self) -> Vec<(usize, String)> {
        let references = std::mem::take(&mut self.references);
        let (bases, others) = references
            .into_iter()
            .partition(|&(column, _)| self.has_steps(column));
        self.references = others;
        bases
    }

    /// Whether every level of a column is needed, however rare.
    pub(super) fn needs_levels(&self, column: usize) -> bool {
        self.recoded().any(|&own| own == column)
    }
}
