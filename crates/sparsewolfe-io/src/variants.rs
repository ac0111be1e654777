//! Matching the variants of new genotypes with those of a model.

use std::collections::{HashMap, HashSet};

use sparsewolfe::model::Predictor;
use sparsewolfe::model::internals::Term;

use crate::matrix::Study;
use crate::matrix::plink::is_named_allele;

use crate::table::{Names, Unit};
use crate::{Messages, Result, refuse};

/// The names of the study's variants, as the model knows them. A variant without an id of its own is
/// named by its locus and its alleles, which another file may list the other way round.
pub(crate) fn names_for(model: &Predictor, study: &Study) -> Names {
    let wanted: HashSet<&str> = model.columns.iter().map(Term::name).collect();
    let present: HashSet<&str> = study.variants.iter().map(String::as_str).collect();
    let mut unclaimed: HashMap<&str, Vec<usize>> = HashMap::new();
    for (column, locus) in study.loci.iter().enumerate() {
        if !wanted.contains(&study.variants[column][..]) {
            unclaimed.entry(locus).or_default().push(column);
        }
    }

    let mut names = study.variants.clone();
    for name in model
        .columns
        .iter()
        .map(Term::name)
        .filter(|name| !present.contains(name))
    {
        let [.., chromosome, position, first, second] = Vec::from_iter(name.split(':'))[..] else {
            continue;
        };
        let Some(columns) = unclaimed.get_mut(&format!("{chromosome}:{position}")[..]) else {
            continue;
        };
        // Of several variants at one locus, it is the one with most of the alleles and no other.
        let agreement = |&place: &usize| {
            let named = study.alleles[columns[place]]
                .iter()
                .filter(|allele| is_named_allele(allele));
            let (same, other): (Vec<_>, Vec<_>) =
                named.partition(|allele| [first, second].contains(&&allele[..]));
            (other.is_empty(), same.len())
        };
        if let Some(place) = (0..columns.len()).max_by_key(agreement) {
            names[columns.swap_remove(place)] = name.to_owned();
        }
    }
    Names::given(names)
}

/// The copies of the allele that a `term` counts, from the `calls` of a variant with these `alleles`.
/// `column` describes that variant.
pub(crate) fn copies(
    term: &Term,
    calls: Vec<f64>,
    alleles: &[String; 2],
    column: &str,
    messages: &mut Messages,
) -> Result<Vec<f64>> {
    let Term::Number {
        unit: Unit::Allele(counted),
        other_allele,
        ..
    } = term
    else {
        return Ok(calls);
    };
    let [first, second] = alleles;
    // If the counted allele is not listed, it may be the one that no sample has.
    let side = alleles
        .iter()
        .position(|allele| allele.eq_ignore_ascii_case(counted))
        .or_else(|| alleles.iter().position(|allele| !is_named_allele(allele)));
    let Some(side) = side else {
        refuse!(
            "column {column} has the alleles {first} and {second}, but the model counts {counted}"
        );
    };
    let opposite = &alleles[1 - side];
    if let Some(fitted) = other_allele
        && is_named_allele(opposite)
        && !opposite.eq_ignore_ascii_case(fitted)
    {
        messages.add_for_column(
            "warning",
            "have other alleles than in fitting",
            format!(
                "column {column} has the alleles {first} and {second}, but had {counted} and {fitted} in fitting; the copies of {counted} are counted, which is wrong for another variant or strand"
            ),
        );
    }
    Ok(if side == 0 {
        calls
    } else {
        calls.iter().map(|copies| 2.0 - copies).collect()
    })
}
