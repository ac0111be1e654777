//! A fit in terms of the table's columns, as it is saved.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::dataset::{Dataset, Feature, Moments, Part};
use super::side::ColumnRole;
use crate::error::Result;
use crate::model::predictor::basis::Derived;
use crate::model::predictor::linear::{MissingPolicy, Predictor};
use crate::model::predictor::survival::Event;
use crate::model::predictor::term::{PerOutput, Term};
use crate::solve::solution::Solution;

impl Dataset {
    /// Turns the `predictor` of a `solution` on the matrix into one on the table. Returns each non-zero
    /// coefficient times the standard deviation of its column.
    pub(in crate::model) fn describe(
        &self,
        solution: &Solution,
        predictor: &mut Predictor,
    ) -> Result<Vec<f64>> {
        let outputs = solution.intercepts().len();
        let x = solution.x.to_dense();
        let row = |index: usize| PerOutput(x[index * outputs..][..outputs].to_vec());
        let in_support =
            BTreeSet::from_iter(solution.x.indices().iter().map(|entry| entry / outputs));
        let mut used = BTreeSet::new();
        for &index in &in_support {
            let Feature { column, part } = &self.features[index];
            used.insert(*column);
            let of = match part {
                Part::Basis(basis) => vec![(self.names.get(*column), basis.clone())],
                Part::Product(pair) => {
                    used.insert(self.operands[pair[1]].0);
                    pair.map(|operand| self.operand(operand)).to_vec()
                }
                _ => continue,
            };
            predictor.terms.push(Derived {
                of,
                coefficient: row(index),
            });
        }
        let mut terms: Vec<Term> = Vec::new();
        let mut places = HashMap::new();
        let mut numbers = Vec::new();
        for (index, Feature { column, part }) in
            self.features.iter().enumerate().filter(|(_, feature)| {
                used.contains(&feature.column) && !matches!(feature.part, Part::Product(_))
            })
        {
            let place = *places.entry(column).or_insert_with(|| {
                terms.push(self.empty_term(*column, part, outputs));
                terms.len() - 1
            });
            match (&mut terms[place], part) {
                (Term::Number { coefficient, .. }, Part::Value(_)) => {
                    *coefficient = row(index);
                    numbers.push(index);
                }
                (Term::Number { if_missing, .. }, Part::WasMissing) => {
                    *if_missing = Some(row(index))
                }
                (Term::Category { levels, .. }, Part::Level(level)) => {
                    levels.push((level.clone(), row(index)))
                }
                (Term::Category { levels, .. }, Part::Rare(rare)) => {
                    levels.extend(rare.iter().map(|level| (level.clone(), row(index))))
                }
                _ => {}
            }
        }
        for term in &mut terms {
            if let Term::Category { levels, .. } = term {
                levels.sort_by(|a, b| a.0.cmp(&b.0));
            }
        }
        for side in &self.sides {
            let name = side.name.clone();
            terms.extend(
                side.role
                    .in_model()
                    .map(|known| Term::Known { name, role: known }),
            );
        }

        // The columns are read once, for their fills and their deviations alike.
        let read = Vec::from_iter(BTreeSet::from_iter(
            numbers.iter().copied().chain(in_support),
        ));
        let moments: HashMap<usize, Moments> =
            read.iter().copied().zip(self.moments(&read)?).collect();
        if self.missing == Some(MissingPolicy::Fill) {
            let plain = numbers
                .iter()
                .map(|index| (self.features[*index].column, moments[index].fill));
            let recoded = self
                .recoded
                .iter()
                .filter(|(column, _)| used.contains(column));
            predictor.fills =
                self.fills(plain.chain(recoded.map(|(&column, &(_, fill))| (column, fill))));
        }

        if let Some((survival, event)) = predictor
            .survival
            .as_mut()
            .zip(self.side(ColumnRole::Event))
        {
            survival.event = Event::new(event.name.clone(), event.levels.clone());
            survival.start = self.side(ColumnRole::Start).map(|side| side.name.clone());
            // Strata are numbered by their levels, and every level has a row.
            let strata = self
                .side(ColumnRole::Strata)
                .into_iter()
                .flat_map(|side| &side.levels);
            for (baseline, level) in survival.baselines.iter_mut().zip(strata) {
                baseline.stratum.clone_from(level);
            }
        }
        predictor.target.clone_from(&self.target);
        predictor.targets = self.side(ColumnRole::Target).map(|_| self.outputs());
        predictor.classes.clone_from(&self.targets.classes);
        predictor.columns = terms;
        predictor.trials = self.side(ColumnRole::Trials).map(|side| side.name.clone());
        predictor.na.clone_from(&self.na);
        predictor.numbering = self.numbering;
        predictor.missing = self.missing;
        let standardized =
            |(entry, value): (usize, f64)| value * moments[&(entry / outputs)].deviation;
        Ok(solution.x.iter().map(standardized).collect())
    }

    /// What stands for a missing cell of new data in each of the columns that have these `values`: what
    /// filled its missing cells or, if it had none, what would have.
    fn fills(&self, values: impl Iterator<Item = (usize, f64)>) -> BTreeMap<String, f64> {
        let mut fills =
            BTreeMap::from_iter(values.map(|(column, fill)| (self.names.get(column), fill)));
        for filled in &self.summary.filled {
            fills
                .entry(filled.name.clone())
                .and_modify(|fill| *fill = filled.value);
        }
        fills
    }

    fn empty_term(&self, column: usize, part: &Part, outputs: usize) -> Term {
        let zeros = PerOutput(vec![0.0; outputs]);
        let name = self.names.get(column);
        match (part, self.recoded.get(&column)) {
            (Part::Value(unit), _) | (_, Some((unit, _))) => Term::Number {
                name,
                coefficient: zeros,
                unit: unit.clone(),
                other_allele: self.other_alleles.get(column).cloned().flatten(),
                if_missing: None,
            },
            _ => {
                let shared = self.shared_levels.get(&column).into_iter().flatten();
                Term::Category {
                    name,
                    levels: shared.map(|level| (level.clone(), zeros.clone())).collect(),
                }
            }
        }
    }
}
