//! A fit in terms of the file's columns, as it is saved.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use sparsewolfe::model::Regression;
use sparsewolfe::{Loss, Solution};

use super::data::{Dataset, Feature, Part};
use super::sides::ColumnRole;
use crate::Result;
use crate::matrix::plink::is_named_allele;
use crate::model::{
    Baseline, Certificate, Event, Linear, MissingPolicy, PerOutput, Survival, Term,
};

impl Dataset {
    /// The model of a fit of the `regression` on this data.
    pub fn model(
        &self,
        regression: &Regression<'_>,
        solution: &Solution,
        certificate: Certificate,
    ) -> Result<Linear> {
        let outputs = solution.intercepts().len();
        let x = solution.x.to_dense();
        let row = |index: usize| PerOutput(x[index * outputs..][..outputs].to_vec());
        let used: BTreeSet<usize> = solution
            .x
            .indices()
            .iter()
            .map(|&entry| self.features[entry / outputs].column)
            .collect();
        let mut terms: Vec<Term> = Vec::new();
        let mut places = HashMap::new();
        let mut numbers = Vec::new();
        for (index, Feature { column, part }) in self
            .features
            .iter()
            .enumerate()
            .filter(|(_, feature)| used.contains(&feature.column))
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
                (Term::Number { if_missing, .. }, _) => *if_missing = Some(row(index)),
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
        let has_parameter = self.targets.family.parameter.is_some();
        Ok(Linear {
            loss: self.targets.family.name.into(),
            power: match regression.loss {
                Loss::Tweedie { power } if has_parameter => Some(power),
                _ => None,
            },
            quantile: match regression.loss {
                Loss::Quantile { level } => Some(level),
                _ => None,
            },
            survival: self.survival(regression, solution)?,
            target: self.target.clone(),
            targets: self.side(ColumnRole::Target).map(|_| self.outputs()),
            classes: self.targets.classes.clone(),
            intercept: PerOutput(solution.intercepts().to_vec()),
            columns: terms,
            numbering: self.numbering,
            missing: self.missing,
            fills: self.fills(&numbers)?,
            certificate,
        })
    }

    fn survival(
        &self,
        regression: &Regression<'_>,
        solution: &Solution,
    ) -> Result<Option<Survival>> {
        let Some(event) = self.side(ColumnRole::Event) else {
            return Ok(None);
        };
        let strata = self.side(ColumnRole::Strata);
        // A stratum without an event has no hazard.
        let empty = |level: &String| Baseline {
            stratum: level.clone(),
            times: Vec::new(),
            log_hazards: Vec::new(),
        };
        let mut baselines = strata.map_or_else(
            || vec![empty(&String::new())],
            |side| side.levels.iter().map(empty).collect(),
        );
        for hazard in regression.baseline_hazards(&solution.x)? {
            baselines[hazard.stratum].times = hazard.times;
            baselines[hazard.stratum].log_hazards = hazard.logarithms;
        }
        // A last, level step records where the follow-up ends, after which a curve says nothing.
        let mut ends = vec![f64::NEG_INFINITY; baselines.len()];
        for (row, &time) in self.targets.values.iter().enumerate() {
            if self.weights().is_none_or(|weights| weights[row] > 0.0) {
                let end = &mut ends[strata.map_or(0, |side| side.values[row] as usize)];
                *end = end.max(time);
            }
        }
        for (
            Baseline {
                times, log_hazards, ..
            },
            end,
        ) in baselines.iter_mut().zip(ends)
        {
            if let (Some(&last), Some(&hazard)) = (times.last(), log_hazards.last())
                && last < end
            {
                times.push(end);
                log_hazards.push(hazard);
            }
        }
        Ok(Some(Survival {
            event: Event::new(event.name.clone(), event.levels.clone()),
            start: self.side(ColumnRole::Start).map(|side| side.name.clone()),
            baselines,
        }))
    }

    fn empty_term(&self, column: usize, part: &Part, outputs: usize) -> Term {
        let zeros = PerOutput(vec![0.0; outputs]);
        let name = self.names.get(column);
        match part {
            Part::Value(unit) => Term::Number {
                name,
                coefficient: zeros,
                unit: unit.clone(),
                other_allele: self
                    .other_alleles
                    .get(column)
                    .filter(|allele| is_named_allele(allele))
                    .cloned(),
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

    /// What stands for a missing cell of new data in each of these columns: what filled its missing cells
    /// or, if it had none, its mean.
    fn fills(&self, indices: &[usize]) -> Result<BTreeMap<String, f64>> {
        if self.missing != Some(MissingPolicy::Fill) {
            return Ok(BTreeMap::new());
        }
        let means = indices.iter().zip(self.moments(indices)?);
        let mut fills: BTreeMap<String, f64> = means
            .map(|(&index, moments)| (self.name(index), moments.mean))
            .collect();
        for filled in &self.summary.filled {
            fills
                .entry(filled.name.clone())
                .and_modify(|fill| *fill = filled.value);
        }
        Ok(fills)
    }
}
