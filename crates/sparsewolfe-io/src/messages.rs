//! Notes, hints and warnings for the user.

use std::collections::HashMap;

use sparsewolfe::Remedy;
use sparsewolfe::model::Note;

/// The most columns that get a sentence each on one topic. More would push the result off the screen.
const MAX_PER_TOPIC: usize = 5;

/// Sentences for the user, each with its kind: `note`, `hint` or `warning`.
#[derive(Default)]
pub struct Messages(Vec<Message>);

struct Message {
    kind: &'static str,
    topic: Option<&'static str>,
    text: String,
}

impl Messages {
    /// Adds a sentence that is always shown.
    pub fn add(&mut self, kind: &'static str, text: String) {
        let topic = None;
        self.0.push(Message { kind, topic, text });
    }

    /// Adds a sentence that may come for each of many columns. The `topic` says the same of the
    /// columns that are only counted, as the end of "7 more columns …".
    pub fn add_for_column(&mut self, kind: &'static str, topic: &'static str, text: String) {
        let topic = Some(topic);
        self.0.push(Message { kind, topic, text });
    }

    /// Adds the `notes` of the core, with their remedies in terms of flags.
    pub fn add_notes(&mut self, notes: &[Note]) {
        self.0.extend(notes.iter().map(|note| Message {
            kind: note.severity().name(),
            topic: topic(note),
            text: note.to_string() + note.remedy().map_or("", in_flags),
        }));
    }

    /// Adds all of the `later` ones.
    pub fn extend(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    /// The kind and the text of each, with a count in place of all but the first few on a topic.
    pub fn sentences(&self) -> Vec<(&'static str, String)> {
        let mut totals: HashMap<&str, usize> = HashMap::new();
        for topic in self.0.iter().filter_map(|message| message.topic) {
            *totals.entry(topic).or_default() += 1;
        }
        let mut passed: HashMap<&str, usize> = HashMap::new();
        let mut sentences = Vec::new();
        for Message { kind, topic, text } in &self.0 {
            // A count of one would be no shorter than its sentence.
            let Some(topic) = topic.filter(|topic| totals[topic] > MAX_PER_TOPIC + 1) else {
                sentences.push((*kind, text.clone()));
                continue;
            };
            let before = passed.entry(topic).or_default();
            if *before < MAX_PER_TOPIC {
                sentences.push((*kind, text.clone()));
            } else if *before == MAX_PER_TOPIC {
                let more = totals[topic] - MAX_PER_TOPIC;
                sentences.push((*kind, format!("{more} more columns {topic}")));
            }
            *before += 1;
        }
        sentences
    }
}

/// The topic of a note that may come for each of many columns.
fn topic(note: &Note) -> Option<&'static str> {
    Some(match note {
        Note::RareLevels { .. } => "have rare levels",
        Note::UnmarkedMissingLevel { .. } => "have a missing level that adds nothing",
        Note::Dates { .. } => "hold dates",
        Note::DroppedSign { .. } => "are read without their sign or unit",
        Note::RepeatedId { .. } => "look like ids that repeat",
        Note::RandomFoldsInTime { .. } => "hold times",
        Note::ColumnLeftOut { .. } => "are left out, which --json lists",
        Note::UnseenLevels { .. } => "have levels that were not seen in fitting",
        _ => return None,
    })
}

/// A remedy in terms of flags, as the end of a sentence.
pub(crate) fn in_flags(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::GiveAlpha => ": give --alpha",
        Remedy::CrossValidate => "; --folds cross-validates instead",
        Remedy::ExtendGrid => ": try a weaker --alpha",
        Remedy::GiveTargets => "; if the targets are in another file, give --target-file",
        Remedy::DropRows => "; leave out such rows with --missing drop",
        Remedy::DropRowsOrColumn => {
            "; leave out such rows with --missing drop, or the column with --ignore"
        }
        Remedy::FillMissing => "; --missing fill would keep them",
        Remedy::ChangeMissingPolicy => "; --missing offers drop and error",
        Remedy::KeepLevels => "; --categorical would keep every level",
        Remedy::UseLogistic => "; --loss logistic would model their odds",
        Remedy::UseMultinomial => "; --loss multinomial takes any number of classes",
        Remedy::UseClassLoss => {
            ": for two classes give --loss logistic, and for more --loss multinomial"
        }
        Remedy::SeparateColumns => "; if the cells were not told apart, give --delimiter",
        Remedy::RenameColumn => ": rename one, or --ignore it by its number",
        Remedy::UseNegativeBinomial => "; --loss negative_binomial allows for that",
        Remedy::FoldByGroup => "; --fold-by keeps the rows of each in one fold",
        Remedy::FoldInOrder => "; --fold-order predicts each fold from earlier rows",
        Remedy::GiveOrder => "; give it, as in --steps \"size=small<medium<large\"",
        _ => "",
    }
}
